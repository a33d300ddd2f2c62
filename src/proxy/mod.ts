export type { Core } from "./core.ts";
export * from "./guard.ts";
export * from "./pipeline.ts";
export * from "./replay.ts";
