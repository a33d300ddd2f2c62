import { Recent } from "../base/mod.ts";
import type { Entry } from "./entry.ts";

const BUDGET_BYTES = 16 * 1024 * 1024;
const MAX_CANDIDATES = 2000;

/** The result of one lookup, which may be no entry. */
export interface Found {
  viewer: string;
  entries: Entry[];
  /** When the first of them expires. */
  until: number;
}

function weigh({ entries }: Found, key: string): number {
  return entries.reduce(
    (sum, { body }) => sum + 2000 + (body instanceof Uint8Array ? body.length : 0),
    300 + key.length,
  );
}

/** Lookups as they came out, so that a hit costs no SQL and no decryption. */
export class MemoryTier {
  /** Counts changes, so that a lookup that raced one is not kept. */
  version = 0;
  #found = new Recent<Found>(BUDGET_BYTES, weigh);
  #candidates = new Recent<true>(MAX_CANDIDATES);

  get(key: string, viewer: string, now: number): Entry[] | undefined {
    const found = this.#found.get(key);
    return found?.viewer === viewer && found.until > now ? found.entries : undefined;
  }

  /** Keeps a key's second lookup, so that one pass over many URLs pushes nothing out. */
  offer(key: string, found: Found, version: number): void {
    if (!this.#candidates.get(key)) this.#candidates.set(key, true);
    else if (version === this.version) this.#found.set(key, found);
  }

  forget(key: string): void {
    this.version++;
    this.#found.delete(key);
  }

  clear(): void {
    this.version++;
    this.#found.clear();
  }
}
