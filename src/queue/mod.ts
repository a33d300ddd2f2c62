export * from "./changes.ts";
export * from "./machine.ts";
export * from "./recording.ts";
export * from "./records.ts";
export * from "./rows.ts";
export * from "./store.ts";
export * from "./temp_ids.ts";
export * from "./real_id.ts";
