export * from "./connectivity.ts";
export * from "./http_transport.ts";
export * from "./upstream.ts";
