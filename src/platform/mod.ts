export * from "./files.ts";
export * from "./lock.ts";
export * from "./process.ts";
export * from "./serve.ts";
export * from "./websocket.ts";
