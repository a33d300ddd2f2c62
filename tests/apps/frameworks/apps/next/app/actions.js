"use server";
import { revalidatePath } from "next/cache";
import { cookies, headers } from "next/headers";
import { redirect } from "next/navigation";
import { save, signIn } from "../store.js";

const saveText = async (form) => save((await headers()).get("cookie"), form.get("text"));

export async function saveAndReturn(_state, form) {
  const outcome = await saveText(form);
  if (outcome === "signed-out") return { error: "Not signed in" };
  if (outcome === "invalid") return { errors: { text: ["Too short"] } };
  revalidatePath("/");
  return { saved: form.get("text"), error: undefined };
}

export async function saveAndRedirect(form) {
  const outcome = await saveText(form);
  if (outcome === "invalid") throw new Error("Too short");
  redirect(outcome === "stored" ? "/done" : "/login");
}

export async function saveQuietly(form) {
  const outcome = await saveText(form);
  if (outcome === "signed-out") redirect("/login");
  if (outcome === "invalid") return { success: false };
}

export async function logIn(form) {
  (await cookies()).set("sid", await signIn(form.get("username"), form.get("password")));
  redirect("/done");
}
