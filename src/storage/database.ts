import { DatabaseSync, type StatementSync } from "node:sqlite";
import { messageOf, StartError } from "../base/mod.ts";
import { ensurePrivateFile, removeIfPresent } from "../platform/mod.ts";
import { isDamage } from "./faults.ts";
import type { Schema } from "./schemas.ts";

export type Value = string | number | Uint8Array | null;

export function refuseNewer(path: string, version: number, schema: Schema): void {
  if (version <= schema.steps.length) return;
  throw new StartError(
    `Cannot open ${path}: a newer release wrote it (format ${version}; this one reads up to ` +
      `${schema.steps.length}). Nothing was changed. Upgrade offline-proxy.`,
  );
}

/** The files that make up one database. */
export function databaseFiles(path: string): string[] {
  return [`${path}-wal`, `${path}-shm`, path];
}

/** One SQLite file: migrated when opened, and started afresh when found damaged. */
export class Database {
  readonly path: string;
  #db!: DatabaseSync;
  #statements = new Map<string, StatementSync>();
  #depth = 0;
  /** A full disk kept the file from being made anew, so each call tries again. */
  #isMissing = false;

  /** `onDamage` runs with the file closed. What it leaves in place is deleted. */
  constructor(
    folder: string,
    private readonly schema: Schema,
    private readonly onDamage: (cause: string) => void,
  ) {
    this.path = `${folder}/${schema.file}`;
    try {
      this.#open();
    } catch (error) {
      this.close();
      if (!isDamage(error)) throw error;
      this.#replace(messageOf(error));
    }
  }

  get<Row>(sql: string, ...values: Value[]): Row | undefined {
    return this.#guarded(() => this.#statement(sql).get(...values) as Row | undefined);
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.#guarded(() => this.#statement(sql).all(...values) as Row[]);
  }

  /** Returns the number of rows changed. */
  run(sql: string, ...values: Value[]): number {
    return this.#guarded(() => Number(this.#statement(sql).run(...values).changes));
  }

  transaction<T>(work: () => T): T {
    if (this.#depth > 0) return work();
    return this.#guarded(() => {
      this.run("BEGIN IMMEDIATE");
      try {
        const result = work();
        this.run("COMMIT");
        return result;
      } finally {
        // A full disk has rolled it back already.
        if (this.#db.isTransaction) this.run("ROLLBACK");
      }
    });
  }

  /** Reads the whole file, to find damage before it is relied on. */
  verify(): void {
    try {
      const verdict = this.get<{ quick_check: string }>("PRAGMA quick_check(1)")?.quick_check;
      if (verdict !== "ok") this.#replace(String(verdict));
    } catch (error) {
      if (!isDamage(error)) throw error;
    }
  }

  /** Gives free pages back to the file system. */
  shrink(): void {
    this.all("PRAGMA incremental_vacuum");
    this.all("PRAGMA wal_checkpoint(TRUNCATE)");
  }

  /** Deletes everything. Unlike `DELETE`, this works on a full disk. */
  erase(): void {
    this.close();
    databaseFiles(this.path).forEach(removeIfPresent);
    this.#isMissing = true;
    try {
      this.#open();
    } catch (error) {
      this.close();
      throw error;
    }
    this.#isMissing = false;
  }

  close(): void {
    this.#statements.clear();
    if (this.#db?.isOpen) this.#db.close();
  }

  #open(): void {
    // SQLite gives its other files the mode of this one.
    ensurePrivateFile(this.path);
    const db = this.#db = new DatabaseSync(this.path);
    const { steps, synchronous } = this.schema;
    // The folder's lock keeps others out, and WAL then needs no shared memory file.
    db.exec("PRAGMA locking_mode = EXCLUSIVE");
    const version = Number(db.prepare("PRAGMA user_version").get()?.user_version);
    refuseNewer(this.path, version, this.schema);
    if (version === 0) db.exec("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL");
    db.exec(`PRAGMA synchronous = ${synchronous}; PRAGMA fullfsync = ON; PRAGMA temp_store = MEMORY;
      PRAGMA journal_size_limit = 8388608`);
    if (version === steps.length) return;
    db.exec(
      `BEGIN; ${steps.slice(version).join(";")}; PRAGMA user_version = ${steps.length}; COMMIT;
      PRAGMA wal_checkpoint(TRUNCATE)`,
    );
  }

  #replace(cause: string): void {
    this.close();
    this.onDamage(cause);
    this.erase();
  }

  #statement(sql: string): StatementSync {
    let statement = this.#statements.get(sql);
    if (!statement) {
      if (this.#isMissing) this.erase();
      if (!this.#db.isOpen) throw new Error(`${this.schema.file} is closed`);
      this.#statements.set(sql, statement = this.#db.prepare(sql));
    }
    return statement;
  }

  /** The call that meets damage fails. The next one finds a new file. */
  #guarded<T>(work: () => T): T {
    this.#depth++;
    try {
      return work();
    } catch (error) {
      if (this.#depth === 1 && isDamage(error)) this.#replace(messageOf(error));
      throw error;
    } finally {
      this.#depth--;
    }
  }
}
