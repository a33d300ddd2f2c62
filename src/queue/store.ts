import { type Clock, type Events, log } from "../base/mod.ts";
import type { Bytes, Fields } from "../http/mod.ts";
import {
  BodyFiles,
  Database,
  databaseFiles,
  fileOf,
  isDamage,
  pack,
  QUEUE,
  sizeOf,
  type StoredBody,
  unpack,
  type Value,
  type Vault,
} from "../storage/mod.ts";
import type { Change, Id } from "./changes.ts";
import { GroupCommit } from "./group_commit.ts";
import type { State, Verdict } from "./machine.ts";

export interface Write {
  method: string;
  target: string;
  /** As the upstream will see them, but `cookie` is still the page's own. */
  headers: Fields;
  body: StoredBody;
  /** The whole `Cookie` header that it would have had, to tell which token came from a cookie. */
  cookies: string;
  change?: Change;
}

export interface Outcome {
  message: string;
  /** Of the upstream's answer. */
  headers?: Fields;
  /** What the upstream refused, so that a held write waits for something else. */
  credentials?: string;
}

export interface WriteRow {
  seq: number;
  id: string;
  owner: string;
  key_id: string;
  state: State;
  reason: string | null;
  repeatable: number;
  unsure: number;
  attempts: number;
  failures: number;
  status: number | null;
  queued_at: number;
  settled_at: number | null;
  size: number;
  file: string | null;
  request: Bytes;
  outcome: Bytes | null;
}

export interface NewWrite {
  seq: number;
  owner: string;
  clientKey: string | null;
  repeatable: boolean;
  verdict: Verdict;
}

const LISTS = {
  waiting: "state IN ('pending', 'sending', 'held')",
  dropped: "state = 'dropped'",
  delivered: "state IN ('delivered', 'review')",
  review: "state = 'review'",
};
const OWNED = "(?1 IS NULL OR owner IN (SELECT value FROM json_each(?1)))";
export type ListName = keyof typeof LISTS;

export class QueueFull extends Error {}

/** Version 7, led by the time, so that new ids share a page of the index. RFC 9562 §5.7 */
function orderedUuid(): string {
  const time = Date.now().toString(16).padStart(12, "0");
  return `${time.slice(0, 8)}-${time.slice(8)}-7${crypto.randomUUID().slice(15)}`;
}

/** The writes on disk. Every change is synced before it returns. */
export class QueueStore {
  #files: BodyFiles;
  #db: Database;
  #seq: number;
  #isVerified = false;
  #commits = new GroupCommit((work) => this.#sound.transaction(work));

  constructor(
    private readonly folder: string,
    private readonly maxSizeBytes: number,
    private readonly vault: Vault,
    private readonly clock: Clock,
    private readonly events: Events,
  ) {
    this.#files = new BodyFiles(`${folder}/queue-bodies`, vault);
    this.#db = new Database(folder, QUEUE, (cause) => {
      const aside = Deno.makeTempDirSync({ dir: folder, prefix: "damaged-queue-" });
      for (const path of [...databaseFiles(`${folder}/${QUEUE.file}`), this.#files.folder]) {
        try {
          Deno.renameSync(path, aside + path.slice(folder.length));
        } catch (error) {
          if (!(error instanceof Deno.errors.NotFound)) throw error;
        }
      }
      const message =
        `The queue was damaged (${cause}). Its writes are not sent; they are in ${aside}.`;
      log.error(message);
      events.emit("errorOccurred", "", { message });
    });
    this.#seq = this.#atStart<{ n: number | null }>("SELECT max(seq) n FROM writes")[0].n ?? 0;
  }

  /** Damage moves the bodies aside too, so it is looked for before a new one joins them. */
  get files(): BodyFiles {
    this.#verify();
    return this.#files;
  }

  get #sound(): Database {
    this.#verify();
    return this.#db;
  }

  /** Once, before the queue is first relied on. It reads the whole file, so not at start. */
  #verify(): void {
    if (!this.#isVerified) this.#db.verify();
    this.#isVerified = true;
  }

  /** A place in line, taken on arrival and used if the write has to be kept. */
  nextSeq(): number {
    return ++this.#seq;
  }

  async add({ body, ...head }: Write, place: NewWrite): Promise<string> {
    const id = orderedUuid(), now = this.clock.now(), { verdict } = place;
    const inline = body instanceof Uint8Array ? body : undefined;
    const request = await this.vault.seal(pack(head, inline), id);
    const { change } = head,
      isTemp = change?.op === "create" && change.id !== change.value[change.idField];
    await this.#commits.run(() => {
      if (
        verdict.state !== "delivered" &&
        this.#total("size", "state != 'delivered'") + sizeOf(body) > this.maxSizeBytes
      ) {
        throw new QueueFull(`The queue is at queue.maxSizeBytes (${this.maxSizeBytes})`);
      }
      if (!this.files.isWhole(body)) throw new Error("Its body was moved with a damaged queue");
      if (isTemp) this.#sound.run("INSERT INTO temp_ids VALUES (?, NULL)", `${change.id}`);
      this.#sound.run(
        `INSERT INTO writes (seq, id, owner, key_id, state, reason, client_key, list, repeatable,
           unsure, queued_at, settled_at, size, file, request)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
        place.seq,
        id,
        place.owner,
        this.vault.keyId,
        verdict.state,
        verdict.reason ?? null,
        place.clientKey,
        change ? this.vault.blind(change.list) : null,
        Number(place.repeatable),
        Number(!!verdict.unsure),
        now,
        verdict.state === "pending" ? null : now,
        sizeOf(body),
        fileOf(body),
        request,
      );
    });
    this.events.emit("queueChanged");
    return id;
  }

  /** The next write of these owners. Writes under another key are passed over. */
  head(owners: readonly string[]): WriteRow | undefined {
    return owners.flatMap((owner) =>
      this.#sound.all<WriteRow>(
        `SELECT * FROM writes WHERE ${LISTS.waiting} AND owner = ? AND key_id = ?
         ORDER BY seq LIMIT 1`,
        owner,
        this.vault.keyId,
      )
    ).sort((a, b) => a.seq - b.seq)[0];
  }

  get(list: ListName, id: string): WriteRow | undefined {
    return this.#sound.get(`SELECT * FROM writes WHERE id = ? AND ${LISTS[list]}`, id);
  }

  withClientKey(clientKey: string): WriteRow | undefined {
    return this.#sound.get("SELECT * FROM writes WHERE client_key = ?", clientKey);
  }

  /** Those that were on the wire when the process ended. */
  interrupted(): WriteRow[] {
    return this.#atStart("SELECT * FROM writes WHERE state = 'sending' AND state != 'pending'");
  }

  /** Everyone's, unless `owners` is given. */
  list(list: ListName, limit: number, offset: number, owners?: string[]): WriteRow[] {
    const sql = `SELECT * FROM writes WHERE ${
      LISTS[list]
    } AND ${OWNED} ORDER BY seq LIMIT ?2 OFFSET ?3`;
    return this.#sound.all(sql, owners ? JSON.stringify(owners) : null, limit, offset);
  }

  count(list: ListName, owners?: string[]): number {
    return this.#total(
      "count",
      `${LISTS[list]} AND ${OWNED}`,
      owners ? JSON.stringify(owners) : null,
    );
  }

  get lockedCount(): number {
    return this.#total("count", `${LISTS.waiting} AND key_id != ?`, this.vault.keyId);
  }

  /** The folders that hold damaged queues. */
  get damaged(): string[] {
    return [...Deno.readDirSync(this.folder)].filter(({ name }) =>
      name.startsWith("damaged-queue-")
    ).map(({ name }) => `${this.folder}/${name}`);
  }

  /** The waiting writes that change a collection. */
  changing(list: string, owners: string[]): WriteRow[] {
    const sql =
      `SELECT * FROM writes WHERE ${OWNED} AND list = ?2 AND ${LISTS.waiting} ORDER BY seq`;
    return this.#sound.all(sql, JSON.stringify(owners), this.vault.blind(list));
  }

  /** Null while the item has no real id; undefined if `temp` is no temporary id. */
  realId(temp: string): Id | null | undefined {
    const row = this.#sound.get<{ real: string | null }>(
      "SELECT real FROM temp_ids WHERE temp = ?",
      temp,
    );
    return row && JSON.parse(row.real ?? "null");
  }

  setRealId(temp: string, real: Id): void {
    this.#sound.run("UPDATE temp_ids SET real = ? WHERE temp = ?", JSON.stringify(real), temp);
  }

  /** The upstream's last answer to a write, still compressed. */
  async answer(
    { id, status, outcome }: WriteRow,
  ): Promise<{ status: number; headers: Fields; body: Bytes } | null> {
    const opened = outcome && await this.vault.unseal(outcome, `${id} outcome`).catch(() => null);
    if (!opened || status === null) return null;
    const { head, bytes } = unpack<Outcome>(opened);
    return {
      status,
      headers: { ...head.headers, "content-length": `${bytes.length}` },
      body: bytes,
    };
  }

  /** Someone has decided that a write held for another user is this owner's. */
  adopt(id: string, owner: string): boolean {
    const sql = `UPDATE writes SET owner = ?, state = 'pending', reason = NULL
      WHERE id = ? AND state IN ('pending', 'held')`;
    return this.#changed(this.#sound.run(sql, owner, id)) > 0;
  }

  isLocked(row: WriteRow): boolean {
    return row.key_id !== this.vault.keyId;
  }

  /** Null if it is locked or damaged. */
  async open(row: WriteRow): Promise<(Write & { outcome: Outcome | null }) | null> {
    try {
      const { head, bytes } = unpack<Write>(await this.vault.unseal(row.request, row.id));
      const outcome = row.outcome &&
        unpack<Outcome>(await this.vault.unseal(row.outcome, `${row.id} outcome`)).head;
      return { ...head, body: row.file ? { name: row.file, size: row.size } : bytes, outcome };
    } catch {
      return null;
    }
  }

  /** From here until `settle`, a crash means that the outcome is unknown. */
  markSending(id: string): void {
    const sql = "UPDATE writes SET state = 'sending' WHERE id = ? AND state IN ('pending', 'held')";
    if (this.#sound.run(sql, id) === 0) throw new Error("The write was discarded");
    this.events.emit("queueChanged");
  }

  async settle(
    id: string,
    verdict: Verdict,
    status: number | null,
    outcome: Outcome,
    answer?: Bytes,
  ): Promise<void> {
    const sealed = await this.vault.seal(pack(outcome, answer), `${id} outcome`);
    this.#sound.run(
      `UPDATE writes SET state = ?, reason = ?, status = ?, outcome = ?, settled_at = ?,
         attempts = attempts + 1, failures = failures + ?, unsure = unsure | ? WHERE id = ?`,
      verdict.state,
      verdict.reason ?? null,
      status,
      sealed,
      this.clock.now(),
      Number(!!verdict.failed),
      Number(!!verdict.unsure),
      id,
    );
    this.events.emit("queueChanged");
  }

  /** Puts a write that was set aside back in its old place, with those that may depend on it. */
  retry(id: string): boolean {
    const back =
      "UPDATE writes SET state = 'pending', reason = NULL, failures = 0, settled_at = NULL";
    return this.#changed(
      this.#sound.transaction(() =>
        this.#sound.run(`${back} WHERE id = ? AND state IN ('dropped', 'review')`, id) &&
        1 + this.#sound.run(
            `${back} WHERE state = 'dropped' AND reason = 'dependency'
          AND owner = (SELECT owner FROM writes WHERE id = ?)`,
            id,
          )
      ),
    ) > 0;
  }

  /** One write of a list, or all. One that is on the wire stays. */
  discard(list: ListName, id: string | null): number {
    return this.#delete(`${LISTS[list]} AND state != 'sending' AND id = coalesce(?, id)`, id);
  }

  purge(retentionMs: number): void {
    this.#delete("state = 'delivered' AND settled_at < ?", this.clock.now() - retentionMs);
    this.files.sweep((name) => !!this.#sound.get("SELECT 1 FROM writes WHERE file = ?", name));
  }

  /** Frees what a full disk can spare: the long bodies of delivered writes, and the log's pages. */
  makeRoom(): void {
    const sql = "SELECT file FROM writes WHERE state = 'delivered' AND file IS NOT NULL";
    for (const { file } of this.#sound.all<WriteRow>(sql)) this.files.remove(file);
    this.#sound.all("PRAGMA wal_checkpoint(RESTART)");
  }

  close(): void {
    this.#db.close();
  }

  /** A read that meets damage has the file replaced, and the start goes on with the new one. */
  #atStart<Row>(sql: string): Row[] {
    try {
      return this.#db.all(sql);
    } catch (error) {
      if (!isDamage(error)) throw error;
      return this.#db.all(sql);
    }
  }

  #total(column: "count" | "size", where: string, ...values: Value[]): number {
    return this.#db.get<{ n: number }>(
      `SELECT total(${column}) n FROM totals WHERE ${where}`,
      ...values,
    )?.n ??
      0;
  }

  #delete(where: string, ...values: Value[]): number {
    const rows = this.#sound.all<WriteRow>(
      `DELETE FROM writes WHERE ${where} RETURNING file`,
      ...values,
    );
    for (const { file } of rows) this.files.remove(file);
    return this.#changed(rows.length);
  }

  #changed(count: number): number {
    if (count > 0) this.events.emit("queueChanged");
    return count;
  }
}
