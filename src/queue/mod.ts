export * from "./machine.ts";
export * from "./recording.ts";
export * from "./store.ts";
export * from "./changes.ts";
export * from "./graphql.ts";
