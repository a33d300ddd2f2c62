export * from "./jar.ts";
export * from "./session.ts";
export * from "./sign_in.ts";
export * from "./csrf.ts";
