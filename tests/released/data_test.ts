import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { startOrigin } from "../support/origin.ts";
import { ROOT, tempDir } from "../support/process.ts";
import { startProxy } from "../support/proxy.ts";
import { test } from "../support/test.ts";
import { until } from "../support/wait.ts";
import { ANNS_TOKEN, app, CONFIG, LONG_SCRIPT, LONG_UPLOAD } from "./app.ts";

const pathOf = ({ url }) => new URL(url, "http://host").pathname.replace(/8999\d+/, "TEMP");

test("a released data folder opens whole, reads offline, and is delivered", async () => {
  using folder = tempDir();
  cpSync(`${ROOT}tests/released/data-1`, folder.path, { recursive: true });
  await using origin = await startOrigin(app());
  const server = { dataDir: folder.path, offline: true };
  await using proxy = await startProxy(origin, { ...CONFIG, server });

  assert.deepEqual(await proxy.admin("GET", "/session"), { user: "ann" });
  assert.equal((await proxy.get("/style.css")).text, "p{}");
  assert.ok((await proxy.get("/long.js")).text === LONG_SCRIPT);
  assert.equal((await proxy.get("/me")).json, "sid=ann; theme=dark");
  assert.equal((await proxy.get("/bobs")).status, 504);
  assert.deepEqual((await proxy.get("/todos")).json.map(({ title }) => title), [
    undefined,
    "changed",
  ]);
  assert.deepEqual((await proxy.list("/queue")).map((w) => [pathOf(w), w.state, w.heldReason]), [
    ["/of-bob", "held", "other_user"],
    ["/held", "held", "auth"],
    ["/todos", "pending", null],
    ["/todos/TEMP", "pending", null],
    ["/upload", "pending", null],
    ["/with-token", "pending", null],
  ]);
  const [dropped] = await proxy.list("/queue/dropped");
  const [review] = await proxy.list("/queue/delivered");
  assert.deepEqual([dropped.dropReason, review.needsReview], ["4xx_error", true]);
  assert.deepEqual(await proxy.admin("GET", `/queue/dropped/${dropped.id}/response`), {
    error: "too short",
  });

  await proxy.admin("POST", `/queue/dropped/${dropped.id}/retry`);
  await proxy.admin("POST", `/queue/delivered/${review.id}/retry`);
  await proxy.admin("PUT", "/network", { mode: "auto" });
  await until(async () => (await proxy.admin("POST", "/queue/drain")).queueLength === 1);
  await proxy.post("/login", { username: "bob", password: "secret" });
  await proxy.untilDrained();

  const writes = origin.writes.filter(({ url }) => url !== "/login");
  const sent = writes.map(({ url, text, headers }) => [
    url,
    text === LONG_UPLOAD || text,
    headers.cookie.match(/sid=(\w+)/)[1],
  ]);
  assert.deepEqual(sent, [
    ["/dropped", '{"path":"/dropped"}', "ann"],
    ["/review", '{"path":"/review"}', "ann"],
    ["/held", '{"path":"/held"}', "ann"],
    ["/todos", '{"title":"new"}', "ann"],
    ["/todos/7", '{"title":"changed"}', "ann"],
    ["/upload", true, "ann"],
    ["/with-token", "{}", "ann"],
    ["/of-bob", '{"by":"bob"}', "bob"],
  ]);
  assert.equal(writes[6].headers.authorization, ANNS_TOKEN);
  await proxy.admin("PUT", "/network", { mode: "offline" });
  assert.equal((await proxy.get("/bobs")).json, "sid=bob; theme=dark");
});
