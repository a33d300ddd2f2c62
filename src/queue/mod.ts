export * from "./machine.ts";
export * from "./recording.ts";
export * from "./store.ts";
