import { Form, redirect } from "react-router";
import { signIn } from "../store.js";

export async function action({ request }) {
  const form = await request.formData();
  const sid = await signIn(form.get("username"), form.get("password"));
  return redirect("/done", { headers: { "set-cookie": `sid=${sid}; Path=/` } });
}

export default function Login() {
  return (
    <Form method="post">
      <input name="username" />
      <input name="password" type="password" />
      <button type="submit">Sign in</button>
    </Form>
  );
}
