import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { startOrigin } from "../support/origin.ts";
import { runProgram, tempDir } from "../support/process.ts";
import { goOffline, startProxy } from "../support/proxy.ts";
import { test } from "../support/test.ts";

test("bundled files", async (t) => {
  using folder = tempDir();
  const dir = `${folder.path}/www`, video = randomBytes(700_000);
  for (const name of ["www/docs", "www/empty", "www-private"]) {
    Deno.mkdirSync(`${folder.path}/${name}`, { recursive: true });
  }
  const files = {
    "app.js": "one",
    "clip.MP4": video,
    "blank.txt": "",
    "地図 100%.svg": "<svg/>",
    "docs/index.html": "<h1>Docs</h1>",
    ".env": "private",
    "../outside.txt": "private",
    "../www-private/a.txt": "private",
  };
  for (const [name, data] of Object.entries(files)) {
    Deno.writeFileSync(`${dir}/${name}`, Buffer.from(data));
  }
  const links = { "in.js": "app.js", "out.txt": "../outside.txt", up: "../www-private", o: "o" };
  for (const [name, to] of Object.entries(links)) Deno.symlinkSync(to, `${dir}/${name}`);
  await using origin = await startOrigin(() => ({ body: "upstream" }));
  await using proxy = await startProxy(origin, { server: { staticDir: dir } });

  await t.step("answer before the upstream, with their types", async () => {
    for (
      const [path, type, body] of [
        ["/app.js?v=2", "text/javascript", "one"],
        ["/in.js", "text/javascript", "one"],
        ["/clip.MP4", "video/mp4", video],
        ["/blank.txt", "text/plain", ""],
        [encodeURI("/地図 100%.svg"), "image/svg+xml", "<svg/>"],
        ["/docs/", "text/html", "<h1>Docs</h1>"],
      ]
    ) {
      const { status, headers, bytes } = await proxy.get(path);
      assert.deepEqual(
        [status, headers["x-offline-source"], headers["content-type"].split(";")[0]],
        [200, "static", type],
      );
      assert.ok(bytes.equals(Buffer.from(body)), path);
      assert.equal(Number(headers["content-length"]), body.length);
    }
    const head = await proxy.request("/clip.MP4", { method: "HEAD" });
    assert.deepEqual([head.headers["content-length"], head.text], ["700000", ""]);
    assert.deepEqual(origin.requests, []);
  });

  await t.step("are revalidated by ETag, and a change shows at once", async () => {
    const held = { "if-none-match": (await proxy.get("/app.js")).headers.etag };
    assert.equal((await proxy.get("/app.js", held)).status, 304);
    Deno.writeTextFileSync(`${dir}/app.js`, "two");
    assert.equal((await proxy.get("/app.js", held)).text, "two");
  });

  await t.step("are served in ranges", async () => {
    const part = await proxy.get("/clip.MP4", { range: "bytes=10-300009" });
    assert.deepEqual([part.status, part.headers["content-range"]], [206, "bytes 10-300009/700000"]);
    assert.ok(part.bytes.equals(video.subarray(10, 300_010)));
    assert.equal((await proxy.get("/clip.MP4", { range: "bytes=700000-" })).status, 416);
    const changed = await proxy.get("/clip.MP4", { range: "bytes=0-1", "if-range": '"old"' });
    assert.equal(changed.bytes.length, video.length);
  });

  await t.step("come only from inside the folder; the rest goes upstream", async () => {
    const paths = `/missing.js /docs /empty/ /app.js/ /.env /%2eenv /../outside.txt
      /%2e%2e/outside.txt /docs/..%2f..%2foutside.txt /..%5coutside.txt /%252e%252e/outside.txt
      /out.txt /up/a.txt /o /app.js%00 /%ff /${"a".repeat(3000)}`;
    for (const path of paths.split(/\s+/)) {
      assert.equal((await proxy.get(path)).text, "upstream", path);
    }
    assert.equal((await proxy.post("/app.js", {})).text, "upstream");
  });

  await t.step("are there offline", async () => {
    await goOffline(origin, proxy);
    assert.equal((await proxy.get("/docs/")).text, "<h1>Docs</h1>");
  });

  await t.step("a folder that is none stops the start, by name", async () => {
    const args = ["--origin", origin.url, "--ephemeral", "--static", `${dir}/app.js`];
    const { code, stderr } = await runProgram(args);
    assert.notEqual(code, 0);
    assert.match(stderr, /app\.js.*folder/s);
  });
});
