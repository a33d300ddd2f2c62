import type { Config } from "../config/mod.ts";
import type { Fields } from "../http/mod.ts";
import { sizeOf, type StoredBody } from "../storage/mod.ts";
import { explicitLifetime, forType, initialAge } from "./freshness.ts";
import { variedBy } from "./variants.ts";

/** All that is stored about an answer but its body. */
export interface Meta {
  target: string;
  status: number;
  headers: Fields;
  varied: Fields;
  receivedAt: number;
  initialAge: number;
  lifetime: number;
  /** The lifetime is the upstream's own, not `cache.ttl`. */
  explicit: boolean;
  size: number;
}

export interface Entry extends Meta {
  id: number;
  owner: string;
  /** A write has changed it since. It is still the offline copy. */
  outdated: boolean;
  body: StoredBody;
}

export interface NewEntry {
  /** Empty when shared; else a viewer, under whose first id it is stored. */
  owner: string;
  target: string;
  request: Fields;
  status: number;
  headers: Fields;
  body: StoredBody;
  outdated: boolean;
  pinned?: boolean;
}

export interface ListedEntry extends Meta {
  staleAt: number;
  state: "fresh" | "stale" | "expired";
}

/** Describes an answer that has just arrived. */
export function metaOf(
  { target, request, status, headers, body }: NewEntry,
  ttl: Config["cache"]["ttl"],
): Meta {
  const receivedAt = Date.now(), given = explicitLifetime(headers, receivedAt);
  return {
    target,
    status,
    headers,
    varied: variedBy(request, headers),
    receivedAt,
    initialAge: initialAge(headers),
    lifetime: given ?? forType(ttl, headers["content-type"]),
    explicit: given !== null,
    size: sizeOf(body),
  };
}
