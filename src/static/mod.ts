export * from "./static_files.ts";
