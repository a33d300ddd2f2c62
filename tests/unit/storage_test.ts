import assert from "node:assert/strict";
import { Clock } from "../../src/base/mod.ts";
import { Database } from "../../src/storage/mod.ts";
import { tempDir } from "../support/process.ts";
import { test } from "../support/test.ts";

test("a migration keeps the data, and a failing one changes nothing", () => {
  using folder = tempDir();
  const open = (...steps) =>
    new Database(folder.path, { file: "a.db", synchronous: "full", steps }, assert.fail);
  const first = "CREATE TABLE t (a); INSERT INTO t VALUES (1)";
  open(first).close();
  assert.throws(() => open(first, "DELETE FROM t; DELETE FROM missing"), /missing/);
  const db = open(first, "ALTER TABLE t ADD b DEFAULT 2");
  assert.deepEqual({ ...db.get("SELECT * FROM t") }, { a: 1, b: 2 });
  db.close();
});

test("a jump of the clock counts only once the upstream agrees", () => {
  const start = Date.UTC(2030, 0), year = 365 * 86_400_000;
  let wall = start;
  const clock = new Clock(null, () => wall), saved = clock.state;
  wall += year;
  assert.ok(clock.now() < start + year / 2);
  assert.ok(new Clock(saved, () => wall).now() < start + year / 2);
  clock.confirm(wall);
  assert.equal(clock.now(), wall);
});
