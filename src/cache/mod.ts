export type { Entry, NewEntry } from "./entry.ts";
export * from "./freshness.ts";
export * from "./policy.ts";
export * from "./store.ts";
export * from "./variants.ts";
export * from "./gaps.ts";
export * from "./misses.ts";
export * from "./write_through.ts";
