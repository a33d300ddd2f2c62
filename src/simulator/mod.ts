export * from "./conditions.ts";
export * from "./simulator.ts";
