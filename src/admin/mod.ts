export * from "./api.ts";
export { importHar } from "./har/mod.ts";
