export * from "./collections.ts";
export type { Core } from "./core.ts";
export * from "./guard.ts";
export * from "./pipeline.ts";
export * from "./read.ts";
export * from "./replay.ts";
export * from "./warmup.ts";
export * from "./write_view.ts";
