export * from "./load.ts";
export type { Config, Route } from "./schema.ts";
