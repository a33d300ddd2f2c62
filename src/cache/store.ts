import { type Clock, log, messageOf, Recent } from "../base/mod.ts";
import type { Config } from "../config/mod.ts";
import {
  type Bytes,
  EMPTY,
  type Fields,
  globMatcher,
  type Matcher,
  pathOf,
  queryOf,
} from "../http/mod.ts";
import {
  BodyFiles,
  Database,
  fileOf,
  pack,
  removeIfPresent,
  sizeOf,
  type StoredBody,
  unpack,
  type Value,
  type Vault,
} from "../storage/mod.ts";
import { CACHE } from "../storage/mod.ts";
import { explicitLifetime, forType, initialAge } from "./freshness.ts";
import { variantName, variedBy } from "./variants.ts";

interface Meta {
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
  /** Empty when shared. */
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

interface Row {
  id: number;
  owner: string;
  key: string;
  outdated: number;
  pinned: number;
  stale_at: number;
  delete_at: number;
  file: string | null;
  meta: Bytes;
  bytes: Bytes | null;
}

const MEMORY_BYTES = 32 * 1024 * 1024;
const MAX_UNSAVED_USES = 10_000;

interface Found {
  entries: Entry[];
  /** When the first of them expires. */
  until: number;
}

function weigh({ entries }: Found, key: string): number {
  return entries.reduce(
    (sum, { body }) => sum + 2000 + (fileOf(body) ? 0 : sizeOf(body)),
    200 + key.length,
  );
}

/** Stored answers. Private ones are sealed, and their URLs blinded. */
export class CacheStore {
  readonly files: BodyFiles;
  /** Counts invalidations, so that a read that raced a write can tell. */
  epoch = 0;
  /** The epoch at which each path was last invalidated. */
  #invalidated = new Recent<number>(20_000);
  #db: Database;
  #isIgnored: Matcher;
  #used = 0;
  /** Lookups as they came out, misses too, so that a hit costs no SQL and no decryption. */
  #memory = new Recent<Found>(MEMORY_BYTES, weigh);
  /** Counts changes, so that a lookup that raced one is not remembered. */
  #changes = 0;
  /** Uses by id, written when the order is needed. */
  #uses = new Map<number, number>();

  constructor(
    folder: string,
    private readonly config: Config["cache"],
    private readonly vault: Vault,
    private readonly clock: Clock,
  ) {
    this.files = new BodyFiles(`${folder}/cache-bodies`, vault);
    this.#isIgnored = globMatcher(config.ignoreQuery);
    this.#db = new Database(folder, CACHE, (cause) => {
      log.warn(`The cache was damaged (${cause}) and starts empty.`);
    });
    this.#attempt(() => {
      this.#used = this.#db.get<{ n: number | null }>("SELECT max(used) n FROM entries")?.n ?? 0;
    });
  }

  /** The variants that `viewer` may see, newest first. A fault counts as a miss. */
  async find(target: string, viewer: string): Promise<Entry[]> {
    const key = this.#key(target), slot = `${viewer}\n${key}`, changes = this.#changes;
    const known = this.#memory.get(slot);
    if (
      known && known.until > this.clock.now() &&
      known.entries.every(({ body }) => this.files.isWhole(body))
    ) return known.entries;
    const found = await this.#find("key", key, viewer);
    if (changes === this.#changes) this.#memory.set(slot, found);
    return found.entries;
  }

  /** Under any query. */
  async findByPath(path: string, viewer: string): Promise<Entry[]> {
    return (await this.#find("path", path, viewer)).entries;
  }

  /** Pinned copies are neither evicted nor expired. `only` lets go of all others. */
  pin(targets: string[], mode: "only" | "also"): void {
    this.#forget();
    this.#attempt(() =>
      this.#db.transaction(() => {
        if (mode === "only") this.#db.run("UPDATE entries SET pinned = 0 WHERE pinned = 1");
        for (const key of targets.map((target) => this.#key(target))) {
          this.#db.run(
            "UPDATE entries SET pinned = 1 WHERE key IN (?, ?)",
            key,
            this.vault.blind(key),
          );
        }
      })
    );
  }

  /** A page checks this file against a hash, so it must not be rewritten. */
  keepVerbatim(target: string): void {
    this.#attempt(() =>
      this.#db.run("INSERT OR IGNORE INTO verbatim VALUES (?)", this.vault.blind(pathOf(target)))
    );
  }

  isVerbatim(target: string): boolean {
    return !!this.#attempt(() =>
      this.#db.get("SELECT 1 FROM verbatim WHERE key = ?", this.vault.blind(pathOf(target)))
    );
  }

  async #find(column: "key" | "path", key: string, viewer: string): Promise<Found> {
    const rows = this.#attempt(() =>
      this.#db.all<Row>(
        `SELECT * FROM entries LEFT JOIN bodies USING (id)
         WHERE ((${column} = ? AND owner = '') OR (${column} = ? AND owner = ?))
           AND (pinned OR delete_at > ?) ORDER BY id DESC`,
        key,
        this.vault.blind(key),
        viewer,
        this.clock.now(),
      )
    ) ?? [];
    const entries: Entry[] = [];
    for (const row of rows) {
      try {
        const meta = unpack<Meta>(await this.#open(row, row.meta)).head;
        const body = row.file
          ? { name: row.file, size: meta.size }
          : await this.#open(row, row.bytes ?? EMPTY);
        if (sizeOf(body) !== meta.size || !this.files.isWhole(body)) throw new Error("cut short");
        entries.push({ ...meta, id: row.id, owner: row.owner, outdated: !!row.outdated, body });
      } catch {
        this.remove(row.id);
      }
    }
    return {
      entries,
      until: Math.min(...rows.map((row) => row.pinned ? Infinity : row.delete_at)),
    };
  }

  touch(id: number): void {
    if (this.#uses.set(id, ++this.#used).size > MAX_UNSAVED_USES) this.#saveUses();
  }

  /** Replaces the same variant in one step. Resolves to whether it was stored. */
  async put(
    { owner, target, request, status, headers, body, outdated, pinned }: NewEntry,
  ): Promise<boolean> {
    const receivedAt = Date.now(), type = headers["content-type"];
    const given = explicitLifetime(headers, receivedAt);
    const meta: Meta = {
      target,
      status,
      headers,
      varied: variedBy(request, headers),
      receivedAt,
      initialAge: initialAge(headers),
      lifetime: given ?? forType(this.config.ttl, type),
      explicit: given !== null,
      size: sizeOf(body),
    };

    const hide = (text: string): string => owner ? this.vault.blind(text) : text;
    const key = hide(this.#key(target)), variant = hide(variantName(meta.varied, type));
    const seal = async (bytes: Bytes): Promise<Bytes> =>
      owner ? await this.vault.seal(bytes, `${owner} ${key}`) : bytes;
    const head = await seal(pack(meta));
    const bytes = body instanceof Uint8Array ? await seal(body) : null;
    const staleAt = Math.round(this.clock.now() + Math.max(0, meta.lifetime - meta.initialAge));
    const size = meta.size + head.length;
    if (size > this.config.maxSizeBytes) return false;

    if (this.totals.size + size > this.config.maxSizeBytes) this.#saveUses();
    this.#forget();
    const freed = this.#attempt(() =>
      this.#db.transaction(() => {
        const isPinned = pinned ||
          this.#db.get("SELECT 1 FROM entries WHERE key = ? AND pinned", key);
        const gone = this.#delete("key = ? AND owner = ? AND variant = ?", key, owner, variant);
        while (this.totals.size + size > this.config.maxSizeBytes) {
          const oldest = this.#delete(
            "id = (SELECT id FROM entries WHERE pinned = 0 ORDER BY used LIMIT 1)",
          );
          if (oldest.length === 0) break;
          gone.push(...oldest);
        }
        this.#db.run(
          "INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
          owner,
          key,
          variant,
          hide(pathOf(target)),
          owner && this.vault.keyId,
          size,
          ++this.#used,
          staleAt,
          Math.round(staleAt + forType(this.config.stale, type)),
          Number(outdated),
          Number(!!isPinned),
          fileOf(body),
          head,
        );
        if (bytes?.length) {
          this.#db.run("INSERT INTO bodies VALUES (last_insert_rowid(), ?)", bytes);
        }
        return gone;
      })
    );
    for (const name of freed ?? []) if (name !== fileOf(body)) this.files.remove(name);
    return freed !== undefined;
  }

  /** After a write: the path, under any query, and the list above it must be asked for again. */
  invalidate(target: string): void {
    this.epoch++;
    this.#forget();
    const path = pathOf(target), parent = path.replace(/[^/]+\/?$/, "");
    const affected = [path, parent, parent.slice(0, -1)];
    for (const one of affected) this.#invalidated.set(one, this.epoch);
    const paths = affected.flatMap((one) => [one, this.vault.blind(one)]);
    this.#attempt(() =>
      this.#db.run("UPDATE entries SET outdated = 1 WHERE path IN (?, ?, ?, ?, ?, ?)", ...paths)
    );
  }

  invalidatedSince(epoch: number, target: string): boolean {
    return (this.#invalidated.get(pathOf(target)) ?? 0) > epoch;
  }

  remove(id: number): void {
    this.#drop("id = ?", id);
  }

  removeTarget(target: string): number {
    const key = this.#key(target);
    return this.#drop("key IN (?, ?)", key, this.vault.blind(key));
  }

  /** Deletes what has expired, and the files that a crash left behind. */
  purge(): number {
    const count = this.#drop("pinned = 0 AND delete_at <= ?", this.clock.now());
    this.#attempt(() => {
      this.files.sweep((name) => !!this.#db.get("SELECT 1 FROM entries WHERE file = ?", name));
      if (count > 0) this.#db.shrink();
    });
    return count;
  }

  /** Also works on a full disk. */
  clear(): number {
    const { count } = this.totals;
    this.#forget();
    removeIfPresent(this.files.folder);
    this.#db.erase();
    return count;
  }

  get totals(): { count: number; size: number } {
    return this.#attempt(() =>
      this.#db.get<{ count: number; size: number }>("SELECT * FROM totals")
    ) ?? { count: 0, size: 0 };
  }

  async list(limit: number, offset: number): Promise<ListedEntry[]> {
    const now = this.clock.now();
    const rows = this.#db.all<Row>(
      "SELECT * FROM entries WHERE key_id IN ('', ?) ORDER BY id DESC LIMIT ? OFFSET ?",
      this.vault.keyId,
      limit,
      offset,
    );
    return await Promise.all(rows.map(async (row): Promise<ListedEntry> => ({
      ...unpack<Meta>(await this.#open(row, row.meta)).head,
      staleAt: row.stale_at,
      state: !row.pinned && row.delete_at <= now
        ? "expired"
        : row.outdated || row.stale_at <= now
        ? "stale"
        : "fresh",
    })));
  }

  close(): void {
    this.#saveUses();
    this.#db.close();
  }

  #forget(): void {
    this.#changes++;
    this.#memory.clear();
  }

  #saveUses(): void {
    this.#attempt(() =>
      this.#db.transaction(() => {
        for (const [id, used] of this.#uses) {
          this.#db.run("UPDATE entries SET used = ? WHERE id = ?", used, id);
        }
      })
    );
    this.#uses.clear();
  }

  #key(target: string): string {
    if (!target.includes("?")) return `${target}?`;
    const kept = queryOf(target).split("&").filter((pair) => !this.#isIgnored(pair.split("=")[0]));
    return `${pathOf(target)}?${kept.join("&")}`;
  }

  async #open({ owner, key }: Row, bytes: Bytes): Promise<Bytes> {
    return owner ? await this.vault.unseal(bytes, `${owner} ${key}`) : bytes;
  }

  #delete(where: string, ...values: Value[]): (string | null)[] {
    return this.#db.all<Row>(`DELETE FROM entries WHERE ${where} RETURNING file`, ...values)
      .map(({ file }) => file);
  }

  #drop(where: string, ...values: Value[]): number {
    this.#forget();
    const names = this.#attempt(() => this.#delete(where, ...values)) ?? [];
    for (const name of names) this.files.remove(name);
    return names.length;
  }

  /** No request fails because the cache did. */
  #attempt<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      log.warn(`The cache failed: ${messageOf(error)}`);
    }
  }
}
