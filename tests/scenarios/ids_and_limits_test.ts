import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import net from "node:net";
import { goOffline, scenario } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

const config = { collections: [{ path: "/todos" }] };
const JSON_TYPE = { "content-type": "application/json" };
const lines = (origin) => origin.writes.map(({ method, url }) => `${method} ${url}`);
const send = (proxy, path, type, body) =>
  proxy.request(path, { method: "POST", headers: { "content-type": type }, body });

/** Answers a create with `created`, and any other write with 204. */
const creating = (created) => ({ method, url }) =>
  method === "POST" && url === "/todos" ? { status: 201, ...created } : { status: 204 };

async function createOffline(proxy, origin) {
  await goOffline(origin, proxy);
  return (await proxy.post("/todos", { title: "milk" })).json.id;
}

async function replay(proxy, origin) {
  await origin.start();
  await proxy.untilDrained();
}

const CERTAIN_IDS = {
  "named for its collection": { json: { user: { id: 1 }, todo: { id: 7 } } },
  "that has the fields sent": { json: { owner: { id: 1 }, record: { id: 7, title: "milk" } } },
  "that Location names": {
    json: { a: { id: 1 }, b: { id: 7 } },
    headers: { location: "/todos/7" },
  },
  "alone in an envelope": { json: { data: { id: 7 } } },
};
for (const [which, created] of Object.entries(CERTAIN_IDS)) {
  scenario(`a new item's id is that of the object ${which}`, {
    handler: creating(created),
    config,
  }, async (proxy, origin) => {
    await proxy.delete(`/todos/${await createOffline(proxy, origin)}`);
    await replay(proxy, origin);
    assert.deepEqual(lines(origin), ["POST /todos", "DELETE /todos/7"]);
  });
}

const UNCERTAIN_IDS = {
  "two objects that could be it": { json: { a: { id: 1 }, b: { id: 7 } } },
  "another thing's object": { json: { ok: true, user: { id: 1, name: "ann" } } },
  "a Location outside the collection": { headers: { location: "/users/1" } },
};
for (const [what, created] of Object.entries(UNCERTAIN_IDS)) {
  scenario(`an id is not guessed from ${what}`, {
    handler: creating(created),
    config,
  }, async (proxy, origin) => {
    await proxy.delete(`/todos/${await createOffline(proxy, origin)}`);
    await replay(proxy, origin);
    assert.deepEqual(lines(origin), ["POST /todos"]);
    const dropped = await proxy.list("/queue/dropped");
    assert.deepEqual(dropped.map(({ dropReason }) => dropReason), ["dependency"]);
  });
}

scenario("a temporary id is replaced in a filter, and in JSON sent as text", {
  handler: creating({ json: { id: 7 } }),
  config,
}, async (proxy, origin) => {
  const temp = await createOffline(proxy, origin);
  const useIt = async () => {
    await proxy.patch(`/rest/todos?id=eq.${temp}`, { done: true });
    await proxy.delete(`/rest/todos?id=in.(3,${temp})`);
    await send(proxy, "/notes", "text/plain;charset=UTF-8", `{"todo":${temp}}`);
  };
  await useIt();
  await replay(proxy, origin);
  await useIt();
  const expected = [
    ["/rest/todos?id=eq.7", '{"done":true}'],
    ["/rest/todos?id=in.(3,7)", ""],
    ["/notes", '{"todo":7}'],
  ];
  assert.deepEqual(origin.writes.slice(1).map(({ url, text }) => [url, text]), [
    ...expected,
    ...expected,
  ]);
});

scenario("a temporary id is replaced in an upload's fields, and not in its file", {
  handler: creating({ json: { id: 7 } }),
  config,
}, async (proxy, origin) => {
  const temp = await createOffline(proxy, origin), file = `id,total\r\n${temp},3\r\n`;
  const upload = (id) =>
    `--B\r\nContent-Disposition: form-data; name="todo"\r\n\r\n${id}\r\n` +
    `--B\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n${file}\r\n--B--\r\n`;
  await send(proxy, "/files", "multipart/form-data; boundary=B", upload(temp));
  for (const type of ["text/csv", "text/plain"]) await send(proxy, "/files", type, file);
  await replay(proxy, origin);
  assert.deepEqual(origin.writes.slice(1).map(({ text }) => text), [upload(7), file, file]);
});

scenario("a token's name inside the user's data is left alone", {
  handler: () => ({ status: 204 }),
}, async (proxy, origin) => {
  const hook = { name: "deploy", headers: { "X-CSRF-Token": "theirs" } };
  await goOffline(origin, proxy);
  await proxy.post("/hooks", hook, { "x-csrf-token": "old" });
  await proxy.get("/page", { "x-csrf-token": "new" });
  await replay(proxy, origin);
  const [{ headers, text }] = origin.writes;
  assert.deepEqual([headers["x-csrf-token"], text], ["new", JSON.stringify(hook)]);
});

const LONG_ID = "9007199254740993";

scenario("an id too long for a double stays exact in a list", {
  handler: () => ({
    headers: JSON_TYPE,
    body: `[{"id":9007199254740992,"n":1},{"id":${LONG_ID},"n":2}]`,
  }),
  config,
}, async (proxy, origin) => {
  await proxy.get("/todos");
  await goOffline(origin, proxy);
  assert.equal((await proxy.patch(`/todos/${LONG_ID}`, { n: 3 })).text, `{"id":${LONG_ID},"n":3}`);
  assert.equal(
    (await proxy.get("/todos")).text,
    `[{"id":9007199254740992,"n":1},{"id":${LONG_ID},"n":3}]`,
  );
});

scenario("an id too long for a double replaces a temporary one exactly", {
  handler: creating({ headers: JSON_TYPE, body: `{"id":${LONG_ID}}` }),
  config,
}, async (proxy, origin) => {
  const temp = await createOffline(proxy, origin);
  await send(proxy, `/todos/${temp}/links`, "application/json", `{"from":${temp},"to":${LONG_ID}}`);
  await replay(proxy, origin);
  const { url, text } = origin.writes[1];
  assert.deepEqual([url, text], [`/todos/${LONG_ID}/links`, `{"from":${LONG_ID},"to":${LONG_ID}}`]);
});

scenario("two creates with id 0 are two items", { config }, async (proxy, origin) => {
  let last = 0;
  origin.handler = ({ method }) =>
    method === "GET" ? { json: [] } : { json: method === "POST" ? { id: ++last } : {} };
  await proxy.get("/todos");
  await goOffline(origin, proxy);
  for (const title of ["milk", "eggs"]) await proxy.post("/todos", { id: 0, title });
  const list = (await proxy.get("/todos")).json;
  assert.deepEqual(list.map(({ title }) => title), ["milk", "eggs"]);
  await proxy.delete(`/todos/${list[1].id}`);
  await replay(proxy, origin);
  assert.deepEqual(lines(origin), ["POST /todos", "POST /todos", "DELETE /todos/2"]);
});

scenario("a create whose id is a lone surrogate is acknowledged as it is queued", {
  handler: creating({ json: {} }),
  config,
}, async (proxy, origin) => {
  const body = '{"id":"\\ud800"}';
  await goOffline(origin, proxy);
  const { status } = await send(proxy, "/todos", "application/json", body);
  assert.ok(status === 201 || status === 202, `answered ${status}`);
  await replay(proxy, origin);
  assert.deepEqual(origin.writes.map(({ text }) => text), [body]);
});

scenario("a long queue of changes to one collection gives the right list", {
  handler: () => ({ json: [{ id: 1, n: 0 }] }),
  config,
}, async (proxy, origin) => {
  const expected = (await proxy.get("/todos")).json;
  await goOffline(origin, proxy);
  for (let n = 1; n <= 400; n++) {
    const at = n * 7 % expected.length, item = expected[at], path = `/todos/${item.id}`;
    if (n % 10 === 0) {
      await proxy.delete(path);
      expected.splice(at, 1);
    } else if (n % 7 === 0) {
      expected[at] = { id: item.id, replaced: n };
      await proxy.put(path, expected[at]);
    } else if (n % 3 === 0) {
      Object.assign(item, { patched: n });
      assert.deepEqual((await proxy.patch(path, { patched: n })).json, item);
    } else {
      expected.push({ id: (await proxy.post("/todos", { n })).json.id, n });
    }
    // A discarded write must leave no trace in whatever is kept for speed.
    if (n % 100 === 0) {
      const { headers } = await proxy.delete(`/todos/${expected[0].id}`);
      await proxy.admin("DELETE", `/queue/${headers["x-offline-queue-id"]}`);
      assert.deepEqual((await proxy.get("/todos")).json, expected);
    }
    if (n === 250) await proxy.restart();
  }
});

function bytesUnder(path) {
  const { isDirectory, size } = Deno.statSync(path);
  if (!isDirectory) return size;
  return [...Deno.readDirSync(path)].reduce((sum, e) => sum + bytesUnder(`${path}/${e.name}`), 0);
}

scenario("what is kept of live writes stays near the queue's limit", {
  handler: () => ({ json: {} }),
  config: { queue: { maxSizeBytes: 1_000_000 } },
}, async (proxy, origin) => {
  const put = (n, body) =>
    proxy.request(`/files/${n}`, { method: "PUT", body, headers: { "idempotency-key": `k${n}` } });
  let body;
  for (let n = 1; n <= 100; n++) {
    assert.equal((await put(n, body = randomBytes(200_000))).status, 200);
  }
  await put(100, body);
  assert.equal(origin.writes.length, 100);
  await goOffline(origin, proxy);
  assert.equal((await put(101, body)).status, 202);
  await proxy.stop();
  const size = bytesUnder(proxy.dataDir);
  assert.ok(size < 3_000_000, `${size} bytes on disk`);
});

scenario("a temporary id is forgotten once it is spent, and no sooner", {
  config: { ...config, idempotency: { retentionHours: 0 }, cache: { purgeIntervalSeconds: 0.1 } },
}, async (proxy, origin) => {
  const handler = creating({ json: { id: 7 } });
  origin.handler = (request) => request.method === "DELETE" ? { status: 503 } : handler(request);
  const temp = await createOffline(proxy, origin);
  await proxy.delete(`/todos/${temp}`);
  await origin.start();
  await until(() => origin.writes.length > 1);
  await until(async () => (await proxy.list("/queue/delivered")).length === 0);
  origin.handler = handler;
  await proxy.untilDrained();
  assert.deepEqual([...new Set(lines(origin))], ["POST /todos", "DELETE /todos/7"]);
  await until(async () => {
    await proxy.post(`/echo/${temp}`, {});
    return origin.writes.at(-1).url === `/echo/${temp}`;
  }, "the temporary id to be forgotten");
});

scenario(
  "offline, a declared length over the limit gets 413 before the body is sent",
  {},
  async (proxy, origin) => {
    await goOffline(origin, proxy);
    let answer = "";
    const socket = net.connect(proxy.port, "127.0.0.1").on("error", () => {})
      .on("data", (chunk) => answer += chunk);
    socket.write(
      `POST /upload HTTP/1.1\r\nHost: 127.0.0.1:${proxy.port}\r\nContent-Length: 500000000\r\n\r\n`,
    );
    await until(() => answer.includes("\r\n")).finally(() => socket.destroy());
    assert.match(answer, /^HTTP\/1\.1 413/);
    assert.deepEqual(await proxy.list("/queue"), []);
  },
);

scenario("reads by POST are kept apart by body when every query parameter is ignored", {
  handler: ({ text }) => ({ json: { found: JSON.parse(text).q } }),
  config: { cache: { ignoreQuery: ["*"] }, routes: [{ path: "/search", write: "read" }] },
}, async (proxy, origin) => {
  for (const q of ["a", "b"]) await proxy.post("/search?t=1", { q });
  await goOffline(origin, proxy);
  for (const q of ["a", "b"]) assert.equal((await proxy.post("/search?t=2", { q })).json.found, q);
  assert.equal((await proxy.post("/search", { q: "c" })).status, 504);
});
