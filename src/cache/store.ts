import { type Clock, log, messageOf } from "../base/mod.ts";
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

/** Stored answers. Private ones are sealed, and their URLs blinded. */
export class CacheStore {
  readonly files: BodyFiles;
  /** Counts invalidations, so that a read that raced a write can tell. */
  epoch = 0;
  #db: Database;
  #isIgnored: Matcher;
  #used = 0;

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
  find(target: string, viewer: string): Promise<Entry[]> {
    return this.#find("key", this.#key(target), viewer);
  }

  /** Under any query. */
  findByPath(path: string, viewer: string): Promise<Entry[]> {
    return this.#find("path", path, viewer);
  }

  /** Pinned copies are neither evicted nor expired. `only` lets go of all others. */
  pin(targets: string[], mode: "only" | "also"): void {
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

  async #find(column: "key" | "path", key: string, viewer: string): Promise<Entry[]> {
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
    return entries;
  }

  touch(id: number): void {
    this.#attempt(() => this.#db.run("UPDATE entries SET used = ? WHERE id = ?", ++this.#used, id));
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
    const key = hide(this.#key(target)), variant = hide(variantName(meta.varied));
    const seal = async (bytes: Bytes): Promise<Bytes> =>
      owner ? await this.vault.seal(bytes, `${owner} ${key}`) : bytes;
    const head = await seal(pack(meta));
    const bytes = body instanceof Uint8Array ? await seal(body) : null;
    const staleAt = Math.round(this.clock.now() + Math.max(0, meta.lifetime - meta.initialAge));
    const size = meta.size + head.length;
    if (size > this.config.maxSizeBytes) return false;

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
    const path = pathOf(target), parent = path.replace(/[^/]+\/?$/, "");
    const paths = [path, parent, parent.slice(0, -1)].flatMap((p) => [p, this.vault.blind(p)]);
    this.#attempt(() =>
      this.#db.run("UPDATE entries SET outdated = 1 WHERE path IN (?, ?, ?, ?, ?, ?)", ...paths)
    );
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
    removeIfPresent(this.files.folder);
    this.#db.erase();
    return count;
  }

  get totals(): { count: number; size: number } {
    return this.#db.get("SELECT * FROM totals") ?? { count: 0, size: 0 };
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
    this.#db.close();
  }

  #key(target: string): string {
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
