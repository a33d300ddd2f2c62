export * from "./errors.ts";
export * from "./events.ts";
export * from "./log.ts";
export * from "./secrets.ts";
export * from "./time.ts";
export * from "./version.ts";
