export * from "./caller.ts";
export { OWN_COOKIE_PREFIX } from "./jar.ts";
export * from "./session.ts";
export * from "./sign_in.ts";
export * from "./csrf.ts";
