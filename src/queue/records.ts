import type { Bytes } from "../base/mod.ts";
import { type Fields, parseJson } from "../http/mod.ts";
import { pack, unpack, type Vault } from "../storage/mod.ts";
import type { Outcome, Write, WriteRow } from "./rows.ts";

export type OpenedWrite = Write & { outcome: Outcome | null };

/** The sealed columns of a write's row. */
export class Records {
  constructor(private readonly vault: Vault) {}

  sealRequest(id: string, { body, ...head }: Write): Promise<Bytes> {
    return this.vault.seal(pack(head, body instanceof Uint8Array ? body : undefined), id);
  }

  sealOutcome(id: string, outcome: Outcome, answer?: Bytes): Promise<Bytes> {
    return this.vault.seal(pack(outcome, answer), `${id} outcome`);
  }

  /** Null if it is locked or damaged. */
  async open(row: WriteRow): Promise<OpenedWrite | null> {
    try {
      const { head, bytes } = unpack<Write>(
        await this.vault.unseal(row.request, row.id),
        parseJson,
      );
      const body = row.file ? { name: row.file, size: row.size } : bytes;
      return { ...head, body, outcome: (await this.#openOutcome(row))?.head ?? null };
    } catch {
      return null;
    }
  }

  /** The upstream's last answer to a write, still compressed. */
  async answer(row: WriteRow): Promise<{ status: number; headers: Fields; body: Bytes } | null> {
    const opened = await this.#openOutcome(row).catch(() => null), { status } = row;
    if (!opened || status === null) return null;
    const headers = { ...opened.head.headers, "content-length": `${opened.bytes.length}` };
    return { status, headers, body: opened.bytes };
  }

  async #openOutcome({ id, outcome }: WriteRow): Promise<{ head: Outcome; bytes: Bytes } | null> {
    return outcome && unpack<Outcome>(await this.vault.unseal(outcome, `${id} outcome`));
  }
}
