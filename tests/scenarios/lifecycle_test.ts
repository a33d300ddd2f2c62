import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { DatabaseSync } from "node:sqlite";
import { request } from "../support/client.ts";
import { PROGRAM, ROOT, runProgram, spawn, tempDir } from "../support/process.ts";
import { goOffline, scenario } from "../support/proxy.ts";
import { test } from "../support/test.ts";
import { until } from "../support/wait.ts";

async function refuses(args, code, message) {
  const result = await runProgram(args);
  assert.deepEqual([result.code, result.stdout], [code, ""]);
  assert.match(result.stderr, message);
}

test("a wrong flag or value exits 2 with the key, the value and the fix", async () => {
  const check = ["check", "--origin", "http://127.0.0.1"];
  await refuses(["check"], 2, /server\.origin is missing.*--origin/);
  await refuses(["--orign"], 2, /--orign is not an option.*Did you mean --origin/);
  await refuses(
    [...check, "--port", "abc"],
    2,
    /--port is "abc", but must be a port number/,
  );
  await refuses([...check, "--host", "0.0.0.0"], 2, /--require-token/);
  using folder = tempDir();
  const file = `${folder.path}/c.yaml`;
  Deno.writeTextFileSync(file, "cache:\n  stratgy: standard\n");
  await refuses([...check, "--config", file], 2, /cache\.stratgy is not a known key.*strategy/);
  Deno.writeTextFileSync(file, "cache: {}\ncache: {}\n");
  await refuses([...check, "--config", file], 2, /c\.yaml, line 2: duplicate key/);
});

test("the example config loads, also as Windows saves it, and flags beat it", async () => {
  using folder = tempDir();
  const example = `${ROOT}config/example.yaml`, saved = `${folder.path}/CONFIG.YML`;
  const text = `\ufeff${Deno.readTextFileSync(example).replaceAll("\n", "\r\n")}`;
  Deno.writeFileSync(saved, Buffer.from(text, "utf16le"));
  const load = async (file) =>
    JSON.parse((await runProgram(["check", "--config", file, "--port", "81"])).stdout);
  const config = await load(example);
  assert.deepEqual([config.server.port, config.cache.stale["text/html"]], [81, 604800]);
  assert.deepEqual(await load(saved), config);
});

scenario("port 0 is kept across restarts, and a taken port is reported", {
  config: { server: { port: 0 } },
}, async (proxy, origin) => {
  const { port } = proxy;
  await proxy.restart({}, "SIGTERM");
  assert.equal(proxy.port, port);
  await proxy.stop();
  using _taken = Deno.listen({ hostname: "127.0.0.1", port });
  await proxy.start();
  await until(() => proxy.process.stderr.includes(`Port ${port} is in use`));
  await refuses(["--origin", origin.url, "--ephemeral", "--port", `${port}`], 1, /port is in use/);
});

scenario(
  "the data folder is private, for one process, and refused if newer or keyless",
  {},
  async (proxy, origin) => {
    const args = ["--origin", origin.url, "--data-dir", proxy.dataDir],
      file = `${proxy.dataDir}/queue.db`;
    assert.equal(Deno.statSync(proxy.dataDir).mode & 0o777, 0o700);
    assert.equal(Deno.statSync(`${proxy.dataDir}/key`).mode & 0o777, 0o600);
    await refuses(args, 1, /in use by another offline-proxy/);
    await proxy.admin("POST", "/shutdown");
    assert.equal((await proxy.process.exited).code, 0);

    Deno.writeTextFileSync(`${proxy.dataDir}/key`, "short");
    await refuses(args, 1, /Cannot read the key file/);
    const db = new DatabaseSync(file);
    db.exec("PRAGMA user_version = 99");
    db.close();
    const before = Deno.readFileSync(file);
    await refuses(args, 1, /a newer release wrote it/);
    assert.deepEqual(Deno.readFileSync(file), before);
  },
);

scenario("SIGTERM stops it cleanly with a stream open", {
  handler: (_request, response) => void response.write("endless"),
}, async (proxy) => {
  const open = await fetch(proxy.url);
  assert.equal((await proxy.stop("SIGTERM")).code, 0);
  assert.equal(proxy.process.stdout.trim().split("\n").length, 1);
  await assert.rejects(open.text());
});

scenario(
  "a damaged cache is rebuilt, and a damaged queue is moved aside",
  {},
  async (proxy, origin) => {
    await goOffline(origin, proxy);
    await proxy.post("/a", {});
    const junk = "junk".repeat(2000);
    for (const [file, waiting] of [["cache.db", 1], ["queue.db", 0]]) {
      await proxy.stop();
      Deno.writeTextFileSync(`${proxy.dataDir}/${file}`, junk);
      await proxy.start();
      assert.equal((await proxy.list("/queue")).length, waiting);
    }
    const aside = [...Deno.readDirSync(proxy.dataDir)].find(({ name }) =>
      name.startsWith("damaged")
    );
    assert.equal(Deno.readTextFileSync(`${proxy.dataDir}/${aside.name}/queue.db`), junk);
  },
);

scenario(
  "--restore-cookies takes a line of standard input before the first request",
  {},
  async (_, origin) => {
    const args = [
      "--origin",
      origin.url,
      "--ephemeral",
      "--restore-cookies",
      "-",
      "--exit-with-stdin",
    ];
    await using running = spawn([...PROGRAM, ...args], { stdin: "piped" });
    const input = running.child.stdin.getWriter();
    await input.write(Buffer.from('[{"name":"sid","value":"abc"}]\r\n'));
    await request(JSON.parse(await running.firstLine).port, "/me");
    assert.equal(origin.requests.find(({ url }) => url === "/me").headers.cookie, "sid=abc");
    await input.close();
    assert.equal((await running.exited).code, 0);
  },
);
