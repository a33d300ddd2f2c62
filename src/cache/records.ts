import { type Bytes, EMPTY } from "../base/mod.ts";
import { pack, sizeOf, type StoredBody, unpack, type Vault } from "../storage/mod.ts";
import type { Entry, Meta } from "./entry.ts";

export interface Row {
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

/** An entry's stored bytes. Those of a private one are sealed to its owner and key. */
export class EntryRecords {
  constructor(private readonly vault: Vault) {}

  /** `bytes` is null for a body that is a file. */
  async seal(
    { owner, key }: Pick<Row, "owner" | "key">,
    meta: Meta,
    body: StoredBody,
  ): Promise<{ head: Bytes; bytes: Bytes | null }> {
    const seal = (bytes: Bytes): Bytes | Promise<Bytes> =>
      owner ? this.vault.seal(bytes, `${owner} ${key}`) : bytes;
    const head = await seal(pack(meta));
    return { head, bytes: body instanceof Uint8Array ? await seal(body) : null };
  }

  async meta(row: Row): Promise<Meta> {
    return unpack<Meta>(await this.#unseal(row, row.meta)).head;
  }

  /** Rejects if it is damaged. */
  async open(row: Row): Promise<Entry> {
    const { id, owner, file } = row, meta = await this.meta(row);
    const body = file
      ? { name: file, size: meta.size }
      : await this.#unseal(row, row.bytes ?? EMPTY);
    if (sizeOf(body) !== meta.size) throw new Error("cut short");
    return Object.assign(meta, { id, owner, outdated: !!row.outdated, body });
  }

  #unseal({ owner, key }: Row, bytes: Bytes): Bytes | Promise<Bytes> {
    return owner ? this.vault.unseal(bytes, `${owner} ${key}`) : bytes;
  }
}
