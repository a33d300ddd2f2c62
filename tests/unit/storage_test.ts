import assert from "node:assert/strict";
import { Clock } from "../../src/base/mod.ts";
import { GroupCommit } from "../../src/queue/group_commit.ts";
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

test("changes of one turn share a commit, and one that fails spares the others", async () => {
  using folder = tempDir();
  const steps = ["CREATE TABLE t (a UNIQUE)"];
  const db = new Database(folder.path, { file: "a.db", synchronous: "full", steps }, assert.fail);
  let commits = 0;
  const group = new GroupCommit((work) => (db.transaction(work), commits++));
  const insert = async (...values) =>
    (await Promise.allSettled(
      values.map((a) => group.run(() => db.run("INSERT INTO t VALUES (?)", a))),
    )).map(({ status }) => status);
  await insert(1, 2, 3);
  assert.equal(commits, 1);
  assert.deepEqual(await insert(4, 1, 5), ["fulfilled", "rejected", "fulfilled"]);
  assert.deepEqual(db.all("SELECT a FROM t ORDER BY a").map(({ a }) => a), [1, 2, 3, 4, 5]);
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
