export { type DataFile, MAX_FILE_BYTES, parseData, readDataFile } from "./file.ts";
export { loadConfig, loadCookies, type Overrides } from "./load.ts";
export { maskedConfig } from "./parse.ts";
export { type RestoredCookie, restoredCookiesSchema } from "./restored_cookies.ts";
export { type Secrets, secretsFromEnv } from "./secrets.ts";
export { simulatorSchema } from "./simulator_schema.ts";
export { decodeText } from "./text.ts";
export * from "./types.ts";
export { suggest } from "./suggest.ts";
