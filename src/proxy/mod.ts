export * from "./app.ts";
export * from "./guard.ts";
