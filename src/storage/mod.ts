export * from "./body_files.ts";
export * from "./data_folder.ts";
export * from "./database.ts";
export * from "./faults.ts";
export * from "./record.ts";
export * from "./schemas.ts";
export * from "./state_store.ts";
export * from "./vault.ts";
