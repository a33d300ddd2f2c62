import { drain, type Events, maskUrl, messageOf } from "../base/mod.ts";
import type { CacheStore } from "../cache/mod.ts";
import type { Config } from "../config/mod.ts";
import { roleOf, type Rules } from "../exchange/mod.ts";
import { type Fields, isRedirect, readText, rulePath, type UrlMap } from "../http/mod.ts";
import { findAssets } from "../rewrite/mod.ts";
import type { Session } from "../session/mod.ts";
import type { StaticFiles } from "../static/mod.ts";
import type { Connectivity } from "../upstream/mod.ts";
import type { Reads } from "./reads.ts";

export interface WarmupEntry {
  path: string;
  success: boolean;
  statusCode: number | null;
  errorMessage: string | null;
}

export interface WarmupResult {
  warmupId: string;
  successCount: number;
  failureCount: number;
  entries: WarmupEntry[];
}

export interface WarmupOptions {
  paths?: string[];
  crawl?: boolean;
  headers?: Fields;
  warmupId?: string;
}

export interface WarmupParts {
  config: Config;
  map: UrlMap;
  rules: Rules;
  cache: CacheStore;
  session: Session;
  connectivity: Connectivity;
  events: Events;
  staticFiles: StaticFiles | null;
  reads: Reads;
}

const MAX_FILES = 2000;
const MAX_SCANNED_BYTES = 16 * 1024 * 1024;
const ACCEPT: Fields = { page: "text/html,*/*;q=0.8", style: "text/css,*/*;q=0.1" };

/** Fetches paths, and what they need, into the cache. It follows no links. */
export class Warmup {
  #startup: "idle" | "running" | "again" = "idle";

  constructor(private readonly parts: WarmupParts) {}

  /** Fetches the startup paths, and pins them with what they need today. */
  async refreshStartup(): Promise<void> {
    const { config: { cache: { startup }, server }, cache, connectivity } = this.parts;
    if (!startup.enabled || startup.paths.length === 0 || server.passthrough) return;
    if (this.#startup !== "idle") return void (this.#startup = "again");
    do {
      this.#startup = "running";
      const { entries } = await this.run({});
      // What an older version of the app needed is let go only once the new one is all here.
      const isWhole = connectivity.online &&
        entries.every(({ statusCode }) => statusCode && statusCode < 500);
      cache.pin(entries.map(({ path }) => path), isWhole ? "only" : "also");
    } while (this.#startup as string === "again");
    this.#startup = "idle";
  }

  async run(options: WarmupOptions): Promise<WarmupResult> {
    const { config: { cache: { startup } }, map, events } = this.parts;
    const { paths = startup.paths, crawl = startup.crawl, warmupId = crypto.randomUUID() } =
      options;
    const entries: WarmupEntry[] = [], known = new Set<string>(), waiting: [string, string][] = [];
    const add = (reference: string, kind: string, from?: string): void => {
      const target = map.targetOf(reference, from);
      if (!target || known.has(target) || known.size >= MAX_FILES) return;
      if (target.startsWith("/__offline/")) return;
      known.add(target);
      waiting.push([target, kind]);
    };
    for (const path of paths) {
      add(/^https?:/i.test(path) ? path : map.basePath + path.replace(/^\/?/, "/"), "page");
    }

    const running = new Set<Promise<void>>();
    while (waiting.length > 0 || running.size > 0) {
      const next = running.size < startup.maxConcurrency ? waiting.shift() : undefined;
      if (!next) {
        await Promise.race(running);
        continue;
      }
      const [path, kind] = next;
      const task: Promise<void> = this.#fetch(path, kind, options.headers, crawl, add)
        .catch((error) => ({ statusCode: null, errorMessage: messageOf(error) })).then((result) => {
          const success = result.errorMessage === null;
          const progress = {
            completed: entries.push({ path, success, ...result }),
            total: known.size,
          };
          const url = maskUrl(map.upstreamUrl(path));
          events.emit("warmupProgress", url, {
            warmupId,
            ...progress,
            path: maskUrl(path),
            success,
          });
          running.delete(task);
        });
      running.add(task);
    }
    const successCount = entries.filter(({ success }) => success).length;
    return { warmupId, successCount, failureCount: entries.length - successCount, entries };
  }

  async #fetch(
    target: string,
    kind: string,
    given: Fields | undefined,
    crawl: boolean,
    add: (reference: string, kind: string, from: string) => void,
  ): Promise<Pick<WarmupEntry, "statusCode" | "errorMessage">> {
    const { parts } = this, path = rulePath(target), from = parts.map.upstreamUrl(target);
    const request = { method: "GET", target, fields: [] }, route = parts.rules.routeOf(request);
    if (roleOf(parts, { ...request, route, headers: {} })?.kind === "sign-out") {
      return { statusCode: 403, errorMessage: "A logout path is never fetched" };
    }
    if (parts.staticFiles?.has(path)) return { statusCode: 200, errorMessage: null };
    const headers: Fields = {
      accept: ACCEPT[kind] ?? "*/*",
      "accept-encoding": "gzip",
      "cache-control": "no-cache",
    };
    for (const name of ["authorization", "user-agent", "accept-language"]) {
      if (given?.[name]) headers[name] = given[name];
    }
    const caller = parts.session.observe(parts.session.arrive(headers, target), headers);
    const signal = AbortSignal.timeout(parts.config.cache.startup.timeout * 1000);
    const answer = await parts.reads.handle({
      ...request,
      headers,
      body: null,
      client: { signal },
      route,
      caller,
    });
    const { status: statusCode } = answer, type = answer.headers["content-type"] ?? "";
    if (isRedirect(statusCode)) add(answer.headers.location ?? "", kind, from);
    if (crawl && statusCode === 200 && /html|css|script/i.test(type)) {
      const text = await readText(answer.body, answer.headers, MAX_SCANNED_BYTES) ?? "";
      for (const asset of await findAssets(text, type)) add(asset.reference, asset.kind, from);
    } else await drain(answer.body);

    if (answer.headers["x-offline"]) {
      return { statusCode: null, errorMessage: "The upstream did not answer" };
    }
    if (statusCode >= 400) {
      return { statusCode, errorMessage: `The upstream answered ${statusCode}` };
    }
    const isStored = (await parts.cache.find(target, caller.viewer)).length > 0;
    return { statusCode, errorMessage: isStored ? null : "The answer could not be stored" };
  }
}
