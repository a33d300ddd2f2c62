"use client";
import { useActionState, useEffect } from "react";
import { saveAndReturn } from "./actions.js";

export function Ready() {
  useEffect(() => void (document.body.dataset.ready = "yes"), []);
}

export function FormWithState() {
  const [state, action] = useActionState(saveAndReturn, {});
  return (
    <form id="returns" action={action}>
      <input name="text" />
      <p className="text-red-500">{state.error ?? state.errors?.text}</p>
    </form>
  );
}
