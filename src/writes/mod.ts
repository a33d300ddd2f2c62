export * from "./cache_effects.ts";
export * from "./collections.ts";
export * from "./id_resolver.ts";
export * from "./live_writes.ts";
export * from "./policy.ts";
export * from "./replayer.ts";
export * from "./write_view.ts";
export * from "./writes.ts";
