import { type Clock, log } from "../base/mod.ts";
import type { Bytes, Fields } from "../http/mod.ts";
import {
  BodyFiles,
  Database,
  databaseFiles,
  fileOf,
  pack,
  QUEUE,
  sizeOf,
  type StoredBody,
  unpack,
  type Value,
  type Vault,
} from "../storage/mod.ts";
import type { State, Verdict } from "./machine.ts";

export interface Write {
  method: string;
  target: string;
  /** As the upstream will see them, but `cookie` is still the page's own. */
  headers: Fields;
  body: StoredBody;
}

export interface Outcome {
  message: string;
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
};
export type ListName = keyof typeof LISTS;

export class QueueFull extends Error {}

/** The writes on disk. Every change is synced before it returns. */
export class QueueStore {
  readonly files: BodyFiles;
  #db: Database;
  #seq: number;

  constructor(
    folder: string,
    private readonly maxSizeBytes: number,
    private readonly vault: Vault,
    private readonly clock: Clock,
  ) {
    this.files = new BodyFiles(`${folder}/queue-bodies`, vault);
    this.#db = new Database(folder, QUEUE, (cause) => {
      const aside = Deno.makeTempDirSync({ dir: folder, prefix: "damaged-queue-" });
      for (const path of [...databaseFiles(`${folder}/${QUEUE.file}`), this.files.folder]) {
        try {
          Deno.renameSync(path, aside + path.slice(folder.length));
        } catch (error) {
          if (!(error instanceof Deno.errors.NotFound)) throw error;
        }
      }
      log.error(`The queue was damaged (${cause}). Its writes are not sent; they are in ${aside}.`);
    });
    this.#db.verify();
    this.#seq = this.#db.get<{ n: number | null }>("SELECT max(seq) n FROM writes")?.n ?? 0;
  }

  /** A place in line, taken on arrival and used if the write has to be kept. */
  nextSeq(): number {
    return ++this.#seq;
  }

  async add({ body, ...head }: Write, place: NewWrite): Promise<string> {
    const id = crypto.randomUUID(), now = this.clock.now(), { verdict } = place;
    const inline = body instanceof Uint8Array ? body : undefined;
    const request = await this.vault.seal(pack(head, inline), id);
    if (this.#total("size", "state != 'delivered'") + sizeOf(body) > this.maxSizeBytes) {
      throw new QueueFull(`The queue is at queue.maxSizeBytes (${this.maxSizeBytes})`);
    }
    this.#db.run(
      `INSERT INTO writes (seq, id, owner, key_id, state, reason, client_key, repeatable, unsure,
         queued_at, settled_at, size, file, request) VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?)`,
      place.seq,
      id,
      place.owner,
      this.vault.keyId,
      verdict.state,
      verdict.reason ?? null,
      place.clientKey,
      Number(place.repeatable),
      Number(!!verdict.unsure),
      now,
      verdict.state === "dropped" ? now : null,
      sizeOf(body),
      fileOf(body),
      request,
    );
    return id;
  }

  /** The next write of these owners. Writes under another key are passed over. */
  head(owners: readonly string[]): WriteRow | undefined {
    return owners.flatMap((owner) =>
      this.#db.all<WriteRow>(
        `SELECT * FROM writes WHERE ${LISTS.waiting} AND owner = ? AND key_id = ?
         ORDER BY seq LIMIT 1`,
        owner,
        this.vault.keyId,
      )
    ).sort((a, b) => a.seq - b.seq)[0];
  }

  get(list: ListName, id: string): WriteRow | undefined {
    return this.#db.get(`SELECT * FROM writes WHERE id = ? AND ${LISTS[list]}`, id);
  }

  withClientKey(clientKey: string): WriteRow | undefined {
    return this.#db.get("SELECT * FROM writes WHERE client_key = ?", clientKey);
  }

  /** Those that were on the wire when the process ended. */
  interrupted(): WriteRow[] {
    return this.#db.all("SELECT * FROM writes WHERE state = 'sending' AND state != 'pending'");
  }

  list(list: ListName, limit: number, offset: number): WriteRow[] {
    const sql = `SELECT * FROM writes WHERE ${LISTS[list]} ORDER BY seq LIMIT ? OFFSET ?`;
    return this.#db.all(sql, limit, offset);
  }

  count(list: ListName): number {
    return this.#total("count", LISTS[list]);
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
    if (this.#db.run(sql, id) === 0) throw new Error("The write was discarded");
  }

  async settle(
    id: string,
    verdict: Verdict,
    status: number | null,
    outcome: Outcome,
    answer?: Bytes,
  ): Promise<void> {
    const sealed = await this.vault.seal(pack(outcome, answer), `${id} outcome`);
    this.#db.run(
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
  }

  /** Puts a write that was set aside back in its old place in line. */
  retry(id: string): boolean {
    return this.#db.run(
      `UPDATE writes SET state = 'pending', reason = NULL, failures = 0, settled_at = NULL
       WHERE id = ? AND state IN ('dropped', 'review')`,
      id,
    ) > 0;
  }

  /** One write of a list, or all. One that is on the wire stays. */
  discard(list: ListName, id: string | null): number {
    return this.#delete(`${LISTS[list]} AND state != 'sending' AND id = coalesce(?, id)`, id);
  }

  purge(retentionMs: number): void {
    this.#delete("state = 'delivered' AND settled_at < ?", this.clock.now() - retentionMs);
    this.files.sweep((name) => !!this.#db.get("SELECT 1 FROM writes WHERE file = ?", name));
  }

  close(): void {
    this.#db.close();
  }

  #total(column: "count" | "size", where: string): number {
    return this.#db.get<{ n: number }>(`SELECT total(${column}) n FROM totals WHERE ${where}`)?.n ??
      0;
  }

  #delete(where: string, ...values: Value[]): number {
    const rows = this.#db.all<WriteRow>(
      `DELETE FROM writes WHERE ${where} RETURNING file`,
      ...values,
    );
    for (const { file } of rows) this.files.remove(file);
    return rows.length;
  }
}
