import * as v from "valibot";
import { LOG_LEVELS } from "../base/mod.ts";

const number = (min: number, max: number, whole = false) => {
  const fix = `give a ${whole ? "whole " : ""}number from ${min} to ${max}`;
  return v.pipe(
    v.unknown(),
    v.transform((value) => typeof value === "string" && value.trim() ? Number(value) : value),
    v.number(fix),
    v.check((value) => value >= min && value <= max && (!whole || Number.isInteger(value)), fix),
  );
};
const oneOf = <const T extends readonly string[]>(options: T) => {
  const fix = `use one of ${options.join(", ")}`;
  return v.pipe(v.string(fix), v.trim(), v.toLowerCase(), v.picklist(options, fix));
};
const list = <T extends v.GenericSchema>(item: T) =>
  v.pipe(v.array(item, "give a list"), v.maxLength(1000, "give at most 1000 items"));
const keys = <T extends v.ObjectEntries>(entries: T) =>
  v.strictObject(entries, `use the keys ${Object.keys(entries).join(", ")}`);
const section = <T extends v.ObjectEntries>(entries: T) =>
  v.pipe(v.nullish(v.unknown(), {}), keys(entries));

const text = v.pipe(v.string("give text"), v.trim(), v.maxLength(4096, "keep to 4096 characters"));
const flag = (fallback: boolean) => v.optional(v.boolean("use true or false"), fallback);
const path = v.nullish(text, null);
const port = v.optional(number(0, 65535, true), 0);
const interval = number(0.001, 86400 * 7);
const bytes = (fallback: number) => v.optional(number(0, 2 ** 50, true), fallback);
const byType = (defaults: Record<string, number>) =>
  v.pipe(
    v.optional(v.record(text, number(0, 2 ** 31), "map media types to seconds"), {}),
    v.transform((given) => ({ ...defaults, ...given })),
  );
const globs = (defaults: string[]) => v.optional(list(text), defaults);
const ORIGIN_FIX =
  "give an http or https URL with no user or query, such as https://app.example.com";
const origin = v.pipe(
  v.string(ORIGIN_FIX),
  v.trim(),
  v.check((url) => /^https?:\/\/[^@?#\s]+$/i.test(url) && URL.canParse(url), ORIGIN_FIX),
  v.transform((url) => new URL(url).href.replace(/\/+$/, "")),
);
const strategy = oneOf([
  "standard",
  "cache-first",
  "stale-while-revalidate",
  "network-first",
  "network-only",
]);

export const configSchema = keys({
  server: keys({
    origin,
    host: v.optional(text, "127.0.0.1"),
    port,
    dataDir: path,
    caFile: path,
    ephemeral: flag(false),
    offline: flag(false),
    passthrough: flag(false),
  }),
  access: section({ requireToken: flag(false), allowOrigins: v.optional(list(origin), []) }),
  admin: section({ enabled: flag(false), port }),
  cache: section({
    maxSizeBytes: bytes(209715200),
    maxEntryBytes: bytes(104857600),
    strategy: v.optional(strategy, "standard"),
    ttl: byType({
      "text/html": 3600,
      "text/css": 86400,
      "application/javascript": 86400,
      "image/*": 604800,
      default: 86400,
    }),
    stale: byType({ "text/html": 86400, "text/css": 604800, "image/*": 2592000, default: 259200 }),
    ignoreQuery: globs([]),
    fallbackStatuses: v.optional(list(number(400, 599, true)), [502, 503, 504]),
    purgeIntervalSeconds: v.optional(interval, 3600),
  }),
  queue: section({
    drainIntervalSeconds: v.optional(interval, 3),
    retryBackoffSeconds: v.optional(
      v.pipe(list(number(0, 86400)), v.minLength(1, "give at least one delay")),
      [1, 2, 5, 10, 20, 30],
    ),
    jitterPercent: v.optional(number(0, 100), 20),
    maxAttempts: v.optional(number(1, 1e6, true), 8),
    upstreamIdempotent: flag(false),
    maxBodyBytes: bytes(104857600),
    maxSizeBytes: bytes(1073741824),
  }),
  idempotency: section({ retentionHours: v.optional(number(0, 87600), 24) }),
  timeouts: section({
    connect: v.optional(interval, 10),
    request: v.optional(interval, 60),
    fallback: v.optional(interval, 3),
  }),
  connectivity: section({
    probePath: v.optional(v.pipe(text, v.regex(/^\/[!-~]*$/, "give a path such as /health")), "/"),
    probeIntervalSeconds: v.optional(interval, 2),
  }),
  cookies: section({ mode: v.optional(oneOf(["jar"]), "jar") }),
  session: section({
    loginPaths: globs(["**/login*", "**/login/**", "**/signin*", "**/sign_in*"]),
    logoutPaths: globs(["**/logout*", "**/logout/**", "**/signout*", "**/sign_out*"]),
    userFields: globs(["username", "email", "login", "user"]),
  }),
  logging: section({ level: v.optional(oneOf(LOG_LEVELS), "info") }),
  routes: v.nullish(
    list(keys({
      path: text,
      strategy: v.optional(strategy),
      store: v.optional(oneOf(["always"])),
      write: v.optional(oneOf(["queue", "fail"])),
    })),
    [],
  ),
});

export type Config = v.InferOutput<typeof configSchema>;
export type Route = Config["routes"][number];
