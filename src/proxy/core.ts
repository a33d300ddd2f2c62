import type { Events } from "../base/mod.ts";
import type { CacheStore, Entry, Gaps } from "../cache/mod.ts";
import type { Config, Route } from "../config/mod.ts";
import type { Body, Bytes, Fields, Matcher, UrlMap } from "../http/mod.ts";
import type { QueueStore } from "../queue/mod.ts";
import type { Caller, Session } from "../session/mod.ts";
import type { StaticFiles } from "../static/mod.ts";
import type { Vault, WithRoom } from "../storage/mod.ts";
import type { Client, Connectivity, Upstream } from "../upstream/mod.ts";

/** The parts that requests, replays and the admin API share. */
export interface Core {
  config: Config;
  map: UrlMap;
  vault: Vault;
  cache: CacheStore;
  queue: QueueStore;
  session: Session;
  upstream: Upstream;
  connectivity: Connectivity;
  withRoom: WithRoom;
  events: Events;
  gaps: Gaps;
  staticFiles: StaticFiles | null;
  /** The content of `fallback.offlinePage`. */
  offlinePage: Bytes | null;
  routeOf(path: string): Route | undefined;
  isLoginPath: Matcher;
  isLogoutPath: Matcher;
  counts: { totalRequests: number; cacheHits: number; cacheMisses: number };
}

/** A request that passed the guards. */
export interface Exchange {
  method: string;
  /** Path and query, exactly as sent. */
  target: string;
  /** End-to-end headers, with `Origin` and `Referer` as the upstream should see them. */
  headers: Fields;
  body: ReadableStream<Bytes> | null;
  client: Client;
  route: Route | undefined;
  caller: Caller;
  /** The body of a POST that only reads. */
  readBody?: Bytes;
  /** The SDK's word that a POST creates an item with this id field. */
  idField?: string;
  /** It names an item that has no real id yet. */
  hasTempId?: boolean;
}

export interface Answer {
  status: number;
  headers: Fields;
  body: Body;
  /** The stored copy that it comes from. */
  copy?: Entry;
  /** For the page. */
  setCookies?: string[];
}
