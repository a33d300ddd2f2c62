import type { Id } from "./changes.ts";
import type { QueueFile } from "./queue_file.ts";

/** The temporary ids that were handed out, and the real ones that they turned into. */
export class TempIds {
  constructor(private readonly file: QueueFile) {}

  add(temp: string): void {
    this.file.db.run("INSERT INTO temp_ids VALUES (?, NULL)", temp);
  }

  /** Null while the item has no real id; undefined if `temp` is no temporary id. */
  realId(temp: string): Id | null | undefined {
    const sql = "SELECT real FROM temp_ids WHERE temp = ?";
    const row = this.file.db.get<{ real: string | null }>(sql, temp);
    return row && JSON.parse(row.real ?? "null");
  }

  setRealId(temp: string, real: Id): void {
    this.file.db.run("UPDATE temp_ids SET real = ? WHERE temp = ?", JSON.stringify(real), temp);
  }
}
