import { logIn } from "../actions.js";

export default function Page() {
  return (
    <form action={logIn}>
      <input name="username" />
      <input name="password" type="password" />
      <button type="submit">Sign in</button>
    </form>
  );
}
