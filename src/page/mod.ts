export * from "./routes.ts";
export * from "./services.ts";
