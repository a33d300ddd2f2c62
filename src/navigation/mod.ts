export * from "./recommend.ts";
export * from "./resolve.ts";
