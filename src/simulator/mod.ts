export * from "./conditions.ts";
export * from "./simulator.ts";
export * from "./socket_front.ts";
