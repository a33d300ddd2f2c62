import { DatabaseSync } from "node:sqlite";
import { startPlain } from "./measure.ts";
import { alternate, POST_FORM, wrk } from "./wrk.ts";

/** Acknowledged offline writes of 1 KiB, against inserts that are each synced to the same disk. */
export async function writes(program) {
  await using proxy = await startPlain(program, "http://127.0.0.1", {}, ["--offline"]);
  using db = new DatabaseSync(`${proxy.folder}/bare.db`);
  db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE rows (body BLOB)");
  const insert = db.prepare("INSERT INTO rows VALUES (?)"), body = new Uint8Array(1024);
  const post = (connections) => () => wrk(proxy, "/forms", { connections, lua: POST_FORM });
  await alternate("offline writes", 5, {
    "bare SQLite"() {
      const end = performance.now() + 2000;
      let count = 0;
      for (; performance.now() < end; count++) insert.run(body);
      return { rate: count / 2 };
    },
    "16 connections": post(16),
    "1 connection": post(1),
  });
}
