export * from "./routes.ts";
export * from "./services.ts";
export * from "./page_services.ts";
