import assert from "node:assert/strict";
import { start } from "../../launcher/mod.ts";
import { browserTest } from "../support/browser.ts";
import { request } from "../support/client.ts";
import { untilEnded } from "../support/main_job.ts";
import { PROBE_PATH, startOrigin } from "../support/origin.ts";
import { PROGRAM, ROOT, spawn, tempDir } from "../support/process.ts";
import { test } from "../support/test.ts";
import { until } from "../support/wait.ts";

browserTest("a shell runs its WebView through the launcher", async (browser) => {
  await using origin = await startOrigin(() => ({
    headers: { "content-type": "text/html" },
    body: "<h1>App</h1>",
  }));
  const key = crypto.getRandomValues(new Uint8Array(32)), logged = [];
  const proxy = await start(
    {
      server: { origin: origin.url, ephemeral: true },
      connectivity: { probePath: PROBE_PATH },
      timeouts: { fallback: 20 },
    },
    {
      key,
      cookies: [{ name: "sid", value: "abc", httpOnly: true }],
      onLog: (line) => logged.push(line),
    },
  );
  const types = Array.fromAsync(proxy.events, ({ type }) => type);
  try {
    assert.equal((await request(proxy.port, "/")).status, 403);
    const page = await browser.newPage();
    await page.goto(proxy.launchUrl);
    assert.equal(origin.requests[0].headers.cookie, "sid=abc");
    assert.equal(await proxy.getCookieHeaderForUrl(`${origin.url}/`), "sid=abc");
    const progress = [];
    await proxy.warmupCache({ paths: ["/a", "/b"], onProgress: (...step) => progress.push(step) });
    assert.deepEqual(progress, [[1, 2], [2, 2]]);
    assert.ok((await proxy.getCacheList()).some(({ url }) => url === `${origin.url}/b`));
    const { action, webViewUri } = await proxy.recommendMainFrameNavigation({
      targetUrl: `${origin.url}/a`,
    });
    assert.deepEqual([action, webViewUri], ["loadProxyUrl", `${proxy.url}/a`]);

    await proxy.setNetworkMode("offline");
    await page.goto(webViewUri);
    assert.equal(await page.textContent("h1"), "App");
    assert.equal(
      await page.evaluate(async () => (await fetch("/n", { method: "POST", body: "x" })).status),
      202,
    );
    const [{ id }] = await proxy.getQueuedRequests();
    assert.equal(`${await proxy.getQueuedRequestBody(id)}`, "x");
    await assert.rejects(proxy.discardDroppedRequest(""), { status: 404 });
    await proxy.setNetworkMode("auto");
    await until(async () => (await proxy.getStats()).queueLength === 0);
    assert.deepEqual(origin.writes.map(({ text }) => text), ["x"]);
    assert.deepEqual(await proxy.clearCacheForUrl(`${origin.url}/b`), { removed: 1 });
  } finally {
    await proxy.stop();
  }
  assert.deepEqual([proxy.isRunning, await proxy.exited], [false, 0]);
  assert.ok((await types).includes("requestDelivered"));
  assert.ok(!logged.join().includes(proxy.adminToken));
});

test("a failed start rejects with the proxy's own message", async () => {
  await assert.rejects(start({ origin: "ftp://a" }), { exitCode: 2, message: /origin is "ftp:/ });
  await assert.rejects(start({}, { command: [`${ROOT}missing`] }), /Cannot run offline-proxy/);
});

test("when the host is killed, no proxy is left", async () => {
  using folder = tempDir();
  const script = `${folder.path}/host.js`;
  Deno.writeTextFileSync(
    script,
    `import { start } from "${import.meta.resolve("../../launcher/mod.ts")}";
    const server = { origin: "http://127.0.0.1", ephemeral: true, offline: true };
    console.log((await start({ server })).pid);`,
  );
  await using host = spawn([...PROGRAM.slice(0, -1), script]);
  const pid = Number(await host.firstLine);
  assert.ok(pid > 0, host.stderr);
  await host.kill();
  await untilEnded(pid);
});
