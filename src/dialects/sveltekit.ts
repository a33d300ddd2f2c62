import { isObject, parseJson } from "../http/mod.ts";
import { type Dialect, refused, SIGN_IN, STORED } from "./dialect.ts";
import { onlyAsksSignIn } from "./json.ts";
import { judgeReturned, unflatten } from "./returned_value.ts";

/** SvelteKit's form actions. Before version 3 a failure has status 200, and its own in the body. */
export const sveltekit: Dialect = {
  owns: ({ target, headers }) => "x-sveltekit-action" in headers || /[?&](\/|%2F)/i.test(target),
  judge(answer, { fields }) {
    const result = parseJson(answer.text);
    if (!isObject(result) || answer.status >= 500) return undefined;
    const { type, status, location, data } = result;
    const value = typeof data === "string" ? unflatten(parseJson(data)) : undefined;
    if (type === "redirect" && typeof location === "string") return { kind: "redirect", location };
    if (type === "success") return data === undefined ? STORED : judgeReturned(value, fields);
    if (type !== "failure" && type !== "error") return undefined;
    return status === 401 || answer.status === 401 || onlyAsksSignIn(value ?? result.error)
      ? SIGN_IN
      : refused("The action failed");
  },
};
