import { pathOf } from "../http/mod.ts";
import type { Database, Vault } from "../storage/mod.ts";
import type { Row } from "./records.ts";

/** The files that a page checks against a hash, and that therefore must not be rewritten. */
export class Verbatim {
  #keys?: Set<string>;

  constructor(
    private readonly db: Database,
    private readonly vault: Vault,
    private readonly attempt: <T>(work: () => T) => T | undefined,
  ) {}

  add(target: string): void {
    if (this.has(target)) return;
    const key = this.vault.blind(pathOf(target));
    this.#keys?.add(key);
    this.attempt(() => this.db.run("INSERT OR IGNORE INTO verbatim VALUES (?)", key));
  }

  has(target: string): boolean {
    const keys = this.#keys ??= new Set(
      this.attempt(() => this.db.all<Row>("SELECT key FROM verbatim"))?.map(({ key }) => key),
    );
    return keys.size > 0 && keys.has(this.vault.blind(pathOf(target)));
  }

  /** The table has been emptied. */
  forget(): void {
    this.#keys = undefined;
  }
}
