import assert from "node:assert/strict";
import { request } from "../support/client.ts";
import { reservePort } from "../support/ports.ts";
import { PROGRAM, ROOT, spawn, tempDir } from "../support/process.ts";
import { startProxy } from "../support/proxy.ts";
import { test } from "../support/test.ts";
import { until } from "../support/wait.ts";

test("json-server keeps working through an outage and a SIGKILL", async () => {
  using folder = tempDir();
  const port = reservePort(), file = `${folder.path}/db.json`;
  Deno.writeTextFileSync(file, JSON.stringify({ notes: [{ id: 1, text: "é".repeat(2000) }] }));
  const start = async () => {
    const args = [file, "--host", "127.0.0.1", "--port", `${port}`, "--quiet"];
    const server = spawn([...PROGRAM.slice(0, -1), "npm:json-server@0.17.4", ...args]);
    await until(() => request(port, "/notes").catch(() => null), "json-server", 90_000);
    return server;
  };
  await using first = await start();
  await using proxy = await startProxy(`http://127.0.0.1:${port}`);
  const gzip = { "accept-encoding": "gzip" };
  const online = await proxy.get("/notes", gzip);
  assert.equal(online.headers["content-encoding"], "gzip");

  await first.kill();
  await proxy.untilOffline();
  const offline = await proxy.get("/notes", gzip);
  assert.deepEqual(offline.bytes, online.bytes);
  assert.equal(offline.headers["x-offline-source"], "cache");
  assert.equal((await proxy.get("/notes")).json[0].text, "é".repeat(2000));
  for (const text of ["a", "b"]) assert.equal((await proxy.post("/notes", { text })).status, 202);

  await proxy.restart();
  await using _second = await start();
  await proxy.untilDrained();
  const expected = [{ id: 2, text: "a" }, { id: 3, text: "b" }];
  assert.deepEqual((await request(port, "/notes")).json.slice(1), expected);
  assert.deepEqual((await proxy.get("/notes")).json.slice(1), expected);
});

test("the demo task runs, and Enter cuts and restores its network", async () => {
  const command = [Deno.execPath(), "task", "demo", "--exit-with-stdin"];
  const demo = spawn(command, { cwd: ROOT, stdin: "piped" });
  const keys = demo.child.stdin.getWriter();
  try {
    const { port } = JSON.parse(await demo.firstLine);
    const pressEnter = async (online) => {
      await keys.write(new Uint8Array([10]));
      await until(async () => (await request(port, "/__offline/status")).json.online === online);
    };
    await request(port, "/");
    await pressEnter(false);
    assert.match((await request(port, "/")).text, /Field notes/);
    const write = await request(port, "/api/notes", { method: "POST", json: { text: "new" } });
    assert.equal(write.status, 202);
    await pressEnter(true);
    await until(async () => (await request(port, "/api/notes")).json.at(-1).text === "new");
  } finally {
    await keys.close();
  }
  assert.equal((await demo.exited).code, 0);
});
