import { isObject, parseJson } from "../http/mod.ts";
import { type Dialect, refused, SIGN_IN, STORED, unclear } from "./dialect.ts";
import { UNREADABLE } from "./returned_value.ts";

const SIGN_IN_PAGE = /(^|\/)((log|sign)[_-]?in|sessions?\/new)(\/(index|new|show))?\/?$/i;
const ERROR_PAGE = /(^|\/)error(page)?$|^errors\//i;

/** Errors may come in named bags, and a bag may be empty. */
function hasMessage(errors: unknown): boolean {
  return typeof errors === "object" && errors !== null
    ? Object.values(errors).some(hasMessage)
    : !!errors;
}

/** A success and a refusal both redirect. Only the page that they lead to tells them apart. */
export const inertia: Dialect = {
  owns: ({ headers }) => "x-inertia" in headers,
  judge({ status, headers, text }) {
    const location = headers["x-inertia-location"] ?? headers["x-inertia-redirect"];
    if (status === 409 && location) return { kind: "redirect", location };
    if (status >= 300 || !headers["x-inertia"]) return undefined;
    const page = parseJson(text);
    if (!isObject(page) || !isObject(page.props)) return UNREADABLE;
    const component = `${page.component}`, path = `${page.url}`.split("?")[0];
    const flashes = [page.flash, page.props.flash].filter(isObject);
    if (SIGN_IN_PAGE.test(component) || SIGN_IN_PAGE.test(path)) {
      return flashes.some(({ success }) => success)
        ? unclear("The answer shows a success, but asks to sign in")
        : SIGN_IN;
    }
    const errors = [page.props.errors, ...flashes.map(({ error }) => error)];
    return hasMessage(errors) || ERROR_PAGE.test(component)
      ? refused("The answer is a page with errors")
      : STORED;
  },
};
