import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { goOffline, goOnline, scenario } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

const urls = (origin) => origin.writes.map(({ url }) => url);
const loseReply = (_request, response) => void response.destroy();
const head = async (proxy) => (await proxy.list("/queue"))[0];

async function queueUp(proxy, origin, paths, headers) {
  await goOffline(origin, proxy);
  for (const path of paths) assert.equal((await proxy.post(path, { path }, headers)).status, 202);
}

scenario(
  "two drains at once send each write once, one at a time",
  {},
  async (proxy, origin) => {
    let open = 0, most = 0;
    origin.handler = async () => {
      most = Math.max(most, ++open);
      await new Promise((resolve) => setTimeout(resolve, 50));
      open--;
      return { status: 201 };
    };
    await queueUp(proxy, origin, ["/a", "/b", "/c"]);
    await origin.start();
    await Promise.all([1, 2].map(() => proxy.admin("POST", "/queue/drain")));
    await proxy.untilDrained();
    assert.deepEqual([urls(origin), most], [["/a", "/b", "/c"], 1]);
  },
);

scenario("a lost reply is set aside, or with idempotency resent under one key", {
  handler: loseReply,
}, async (proxy, origin) => {
  assert.equal((await proxy.post("/live", {})).status, 502);
  await queueUp(proxy, origin, ["/queued"]);
  await origin.start();
  await proxy.untilDrained();
  assert.deepEqual(urls(origin), ["/live", "/queued"]);
  const reasons = (await proxy.list("/queue/dropped")).map(({ dropReason }) => dropReason);
  assert.deepEqual(reasons, ["uncertain", "uncertain"]);

  const idempotent = { config: { queue: { upstreamIdempotent: true, maxAttempts: 1000 } } };
  await proxy.restart(idempotent);
  assert.equal((await proxy.post("/safe", {})).status, 202);
  await proxy.restart(idempotent);
  origin.handler = () => ({ status: 201 });
  await proxy.untilDrained();
  const keys = origin.writes.slice(2).map(({ headers }) => headers["idempotency-key"]);
  assert.ok(keys.length > 1 && keys[0]);
  assert.equal(new Set(keys).size, 1);
});

scenario(
  "a POST on the wire at a SIGKILL is not sent again",
  { handler: () => {} },
  async (proxy, origin) => {
    await queueUp(proxy, origin, ["/a"]);
    await origin.start();
    await until(() => origin.writes.length === 1);
    await proxy.restart();
    assert.equal((await proxy.list("/queue/dropped"))[0].dropReason, "uncertain");
    assert.deepEqual(await proxy.list("/queue"), []);
  },
);

scenario("a write in backoff is not overtaken", {
  handler: () => ({ status: 503, headers: { "retry-after": "600" } }),
}, async (proxy, origin) => {
  await goOffline(origin, proxy);
  await proxy.put("/item", "v1");
  await goOnline(origin, proxy);
  await until(async () => (await head(proxy)).nextRetryAt);
  assert.equal((await proxy.put("/item", "v2")).status, 202);
  await proxy.admin("POST", "/queue/drain");
  origin.handler = () => ({ status: 204 });
  await proxy.admin("POST", "/queue/drain");
  assert.deepEqual(origin.writes.map(({ text }) => JSON.parse(text)), ["v1", "v1", "v1", "v2"]);
});

const bearer = (sub, n) => ({
  authorization: `Bearer e30.${btoa(JSON.stringify({ sub, n })).replace(/=+$/, "")}.x`,
});
scenario("a held write waits for the same subject's new token", {
  handler: ({ headers }) => ({
    status: headers.authorization === bearer("a", 1).authorization ? 401 : 200,
  }),
}, async (proxy, origin) => {
  await queueUp(proxy, origin, ["/w"], bearer("a", 1));
  await origin.start();
  await until(async () => (await head(proxy)).heldReason === "auth");
  await proxy.get("/me", bearer("b", 1));
  await proxy.admin("POST", "/queue/drain");
  assert.equal((await head(proxy)).heldReason, "other_user");
  await proxy.get("/me", bearer("a", 2));
  await proxy.untilDrained();
  assert.deepEqual(
    origin.writes.map(({ headers }) => headers.authorization),
    [1, 2].map((n) => bearer("a", n).authorization),
  );
});

scenario("a redirect to sign-in is no delivery, and one to the item is", {
  handler: ({ url }) => ({
    status: 303,
    headers: { location: url === "/a" ? "/items/7" : "/login" },
  }),
}, async (proxy, origin) => {
  await queueUp(proxy, origin, ["/a", "/b"]);
  await origin.start();
  await until(async () => (await head(proxy)).heldReason === "auth");
  assert.deepEqual((await proxy.list("/queue/delivered")).map(({ url }) => url), [
    `${origin.url}/a`,
  ]);
});

scenario("refused writes are set aside with their bodies, and can be retried", {
  handler: ({ url }) => ({ status: Number(url.slice(1)) }),
  config: { queue: { maxAttempts: 2 } },
}, async (proxy, origin) => {
  await queueUp(proxy, origin, ["/422", "/500", "/201"]);
  await origin.start();
  await proxy.untilDrained();
  assert.deepEqual(urls(origin), ["/422", "/500", "/500", "/201"]);
  const dropped = await proxy.list("/queue/dropped"), path = `/queue/dropped/${dropped[0].id}`;
  assert.deepEqual(dropped.map(({ dropReason }) => dropReason), ["4xx_error", "5xx_error"]);
  assert.deepEqual(await proxy.admin("GET", `${path}/body`), { path: "/422" });
  origin.handler = () => ({ status: 201 });
  await proxy.admin("POST", `${path}/retry`);
  await proxy.untilDrained();
  assert.equal(urls(origin).at(-1), "/422");
  assert.deepEqual(await proxy.admin("DELETE", "/queue/dropped"), { removed: 1 });
});

scenario("nothing of one user's is sent as, or shown to, another", {
  handler: ({ url, text, headers }) =>
    url === "/login"
      ? { headers: { "set-cookie": `sid=${JSON.parse(text).username}; HttpOnly` }, json: {} }
      : { json: headers.cookie ?? "nobody" },
}, async (proxy, origin) => {
  await proxy.post("/login", { username: "a" });
  await proxy.get("/me");
  await queueUp(proxy, origin, ["/of-a"]);
  assert.equal((await proxy.get("/me")).json, "sid=a");
  assert.equal((await proxy.post("/login", { username: "b" })).status, 503);
  await proxy.post("/logout", {});
  assert.equal((await proxy.get("/me")).status, 504);

  await goOnline(origin, proxy);
  await proxy.post("/login", { username: "b" });
  assert.equal((await proxy.post("/of-b", {})).json, "sid=b");
  await proxy.admin("POST", "/queue/drain");
  assert.equal((await head(proxy)).heldReason, "other_user");
  await proxy.post("/login", { username: "a" });
  await proxy.untilDrained();
  const sent = origin.writes.filter(({ url }) => url === "/of-a");
  assert.deepEqual(sent.map(({ headers }) => headers.cookie), ["sid=a"]);
});

scenario("a client's key is queued once, and limits refuse rather than acknowledge", {
  config: {
    queue: { maxBodyBytes: 1000, maxSizeBytes: 1500 },
    routes: [{ path: "/now", write: "fail" }],
  },
}, async (proxy, origin) => {
  await goOffline(origin, proxy);
  const key = { "idempotency-key": "k" };
  const [a, b] = await Promise.all([1, 2].map(() => proxy.post("/a", "same", key)));
  assert.deepEqual([a.status, a.json], [202, b.json]);
  assert.equal((await proxy.post("/a", "else", key)).status, 422);
  const statuses = [];
  for (const size of [1001, 900, 900]) {
    statuses.push((await proxy.post("/b", "x".repeat(size))).status);
  }
  assert.deepEqual(statuses, [413, 202, 507]);
  assert.equal((await proxy.post("/now", {})).status, 503);
  assert.equal((await proxy.list("/queue")).length, 2);
});

scenario(
  "writes are sealed on disk, locked under a wrong key and back with the right one",
  {},
  async (proxy, origin) => {
    await goOffline(origin, proxy);
    const body = randomBytes(1_500_000).toString("hex");
    await proxy.request("/upload?token=hush", { method: "POST", body });
    await proxy.stop();
    assert.doesNotMatch(proxy.process.stderr, /hush/);
    const [{ name }] = Deno.readDirSync(`${proxy.dataDir}/queue-bodies`);
    for (const file of ["queue.db", `queue-bodies/${name}`]) {
      const text = Deno.readTextFileSync(`${proxy.dataDir}/${file}`);
      assert.ok(!text.includes("hush") && !text.includes(body.slice(0, 32)));
    }
    await origin.start();
    await proxy.start({ env: { OFFLINE_PROXY_KEY: randomBytes(32).toString("base64") } });
    await proxy.admin("POST", "/queue/drain");
    assert.equal((await head(proxy)).state, "locked");
    await proxy.restart();
    await proxy.untilDrained();
    assert.ok(origin.writes.length === 1 && origin.writes[0].text === body);
  },
);

scenario(
  "--offline sends nothing until the mode is changed",
  { launch: { args: ["--offline"] } },
  async (proxy, origin) => {
    assert.equal((await proxy.get("/a")).status, 504);
    assert.equal((await proxy.post("/a", {})).status, 202);
    assert.equal((await proxy.adminRequest("PUT", "/network", { mode: "on" })).status, 400);
    assert.deepEqual(origin.requests, []);
    await proxy.admin("PUT", "/network", { mode: "auto" });
    await proxy.untilDrained();
    assert.deepEqual(urls(origin), ["/a"]);
  },
);
