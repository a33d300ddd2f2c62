export * from "./answers.ts";
export * from "./exchange.ts";
export * from "./forwarder.ts";
export * from "./pages.ts";
export * from "./rules.ts";
