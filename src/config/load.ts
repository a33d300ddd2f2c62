import { dirname, join, resolve } from "node:path";
import * as v from "valibot";
import { maskUrl, UsageError } from "../base/mod.ts";
import { isLoopbackName } from "../http/mod.ts";
import { readConfigFile } from "./file.ts";
import { type Config, configSchema } from "./schema.ts";

/** Values by `section.key`. They beat the file. */
export type Overrides = Record<string, string | boolean>;

function defaultDataDir(origin: string): string {
  const env = (name: string): string | undefined => Deno.env.get(name) || undefined;
  const home = env("HOME");
  const root = Deno.build.os === "windows"
    ? env("LOCALAPPDATA")
    : Deno.build.os === "darwin"
    ? home && join(home, "Library", "Application Support")
    : env("XDG_DATA_HOME") ?? (home && join(home, ".local", "share"));
  if (!root) throw new UsageError("There is no per-user data folder here: give --data-dir.");
  // Escaped, not simplified, so that no two origins share a folder on any file system.
  const name = origin.replace("://", "-")
    .replace(/[^a-z0-9.-]/g, (character) => `_${character.charCodeAt(0).toString(16)}`);
  return join(root, "offline-proxy", name);
}

function describe(issue: v.BaseIssue<unknown>): string {
  const key = v.getDotPath(issue) ?? "The config";
  if (issue.expected === "never") return `${key} is not a known key: ${issue.message}.`;
  if (issue.input === undefined) {
    const fix = key === "server.origin" ? "give --origin https://app.example.com" : "add it";
    return `${key} is missing: ${fix}.`;
  }
  const value = maskUrl(JSON.stringify(issue.path?.at(-1)?.value ?? issue.input))
    .replace(/\/\/[^/]*@/, "//***@");
  return `${key} cannot be ${value.slice(0, 200)}: ${issue.message}.`;
}

export async function loadConfig(file: string | undefined, overrides: Overrides): Promise<Config> {
  const raw = file ? await readConfigFile(file) : {};
  raw.server ??= {};
  for (const [name, value] of Object.entries(overrides)) {
    const [section, key] = name.split(".");
    raw[section] = { ...raw[section] as object, [key]: value };
  }
  const result = v.safeParse(configSchema, raw, { abortPipeEarly: true });
  if (!result.success) throw new UsageError(result.issues.map(describe).join("\n"));

  const { server, access } = result.output;
  if (!isLoopbackName(server.host) && server.host !== "::1" && !access.requireToken) {
    throw new UsageError(
      `server.host cannot be "${server.host}" without access.requireToken: add --require-token.`,
    );
  }
  for (const key of ["dataDir", "caFile"] as const) {
    const from = file && !(`server.${key}` in overrides) ? dirname(file) : ".";
    server[key] &&= resolve(from, server[key]);
  }
  server.dataDir = server.ephemeral ? null : server.dataDir || defaultDataDir(server.origin);
  return result.output;
}
