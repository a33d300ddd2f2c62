export * from "./reads.ts";
export * from "./warmup.ts";
