import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { request } from "../support/client.ts";
import { goOffline, scenario } from "../support/proxy.ts";

const pairs = (fields) => Object.entries(fields).map(([name, value]) => ({ name, value }));

function entry(url, content, { method = "GET", status = 200, headers = {}, asked = {} } = {}) {
  return {
    request: { method, url, headers: pairs(asked) },
    response: { status, headers: pairs(headers), content },
  };
}

function upload(proxy, body) {
  const headers = { authorization: `Bearer ${proxy.adminToken}` };
  return request(new URL(proxy.adminUrl).port, "/cache/import", { method: "POST", headers, body });
}

scenario("import takes what browsers save, and says what it skipped", {}, async (proxy, origin) => {
  await goOffline(origin, proxy);
  const at = (path, ...rest) => entry(origin.url + path, ...rest);
  const headers = {
    ":status": "200",
    "Content-Type": "text/html; charset=iso-8859-1",
    "Content-Encoding": "br",
    "Content-Length": "3",
    "Set-Cookie": "sid=1",
    "Link": "<a>\n<b>",
  };
  const skipped = [
    ["otherOrigin", entry("https://other.test/?token=hush", { text: "x" })],
    ["otherOrigin", entry("data:text/plain,x", { text: "x" })],
    ["notGet", at("/post", { text: "x" }, { method: "POST" })],
    ["noResponse", at("/blocked", {}, { status: 0 })],
    ["noResponse", at("/aborted", { size: -1 }, { status: -1 })],
    ["missingBody", at("/", { size: 0, mimeType: "text/html" })],
    ["missingBody", at("/attached", { size: 5, _file: "a.bin" })],
    ["partialBody", at("/cut", { size: 2_000_000, text: "start" })],
    [
      "partialBody",
      at("/range", { text: "b" }, { status: 206, headers: { "content-range": "bytes 1-1/9" } }),
    ],
    ["notStorable", at("/private", { text: "x" }, { headers: { "cache-control": "no-store" } })],
    ["notStorable", at("/", { text: "oops" }, { status: 500 })],
    ["notStorable", at("/me", {}, { status: 302, headers: { location: "/login" } })],
    ["malformed", at("/junk", { text: "!", encoding: "base64" })],
    ["malformed", null],
  ];
  const entries = [
    at("/#top", { size: 4, text: "café" }, { headers, asked: { ":authority": "x" } }),
    at("/logo.png", { size: 3, mimeType: "image/png", text: "/wCA", encoding: "base64" }),
    at("/kept.css", { mimeType: "text/css", text: "a{}" }, { status: 304 }),
    at("/film", { text: "ab" }, { status: 206, headers: { "content-range": "bytes 0-1/2" } }),
    at("/old", { text: "the destination" }, { status: 301, headers: { location: "/" } }),
    at("/empty", { size: 0 }, { headers: { "content-length": "0" } }),
    ...skipped.map(([, given]) => given),
  ];
  const text = `\ufeff${JSON.stringify({ log: { entries } })}`;
  for (const file of [Buffer.from(text), Buffer.from(text, "utf16le")]) {
    await proxy.admin("DELETE", "/cache");
    const { json: report } = await upload(proxy, file);
    assert.deepEqual(report.skipped.map(({ reason }) => reason), skipped.map(([reason]) => reason));
    assert.deepEqual([report.importedCount, report.skipped[0].url], [
      6,
      "https://other.test/?token=***",
    ]);
    const page = await proxy.get("/");
    assert.deepEqual(
      [page.text, page.headers["content-type"], page.headers.link, page.headers["set-cookie"]],
      ["café", "text/html; charset=utf-8", "<a>, <b>", undefined],
    );
  }
  assert.deepEqual([...(await proxy.get("/logo.png")).bytes], [255, 0, 128]);
  for (
    const [path, ...expected] of [["/kept.css", 200, "a{}"], ["/film", 200, "ab"], [
      "/old",
      301,
      "",
    ], ["/empty", 200, ""]]
  ) {
    const { status, text } = await proxy.get(path);
    assert.deepEqual([status, text], expected);
  }
  for (
    const [file, cause] of [
      [Buffer.from(text.slice(1), "latin1"), /Save it as UTF-8/],
      [gzipSync(text), /gzip/],
      [text.slice(0, 200), /not valid JSON/],
      ["", /not a HAR/],
    ]
  ) assert.match((await upload(proxy, file)).json.detail, cause);
});

const BINARY = Buffer.from(Array.from({ length: 600_000 }, (_, i) => i % 253));

scenario("an export comes back the same, with no credentials and no other user's answers", {
  handler({ url, headers }) {
    if (url === "/big") return { body: BINARY, headers: { "cache-control": "max-age=999" } };
    return {
      headers: {
        "content-type": "application/json",
        "content-encoding": "gzip",
        "set-cookie": "sid=hush",
        "x-csrf-token": "hush",
        "cache-control": "private",
        "vary": "cookie, authorization",
      },
      body: gzipSync(
        JSON.stringify({ url: url.split("?")[0], name: "é", signedIn: !!headers.cookie }),
      ),
    };
  },
}, async (proxy, origin) => {
  await proxy.admin("PUT", "/session", { user: "ann" });
  await proxy.get("/anns");
  await proxy.admin("PUT", "/session", { user: "bob" });
  for (const path of ["/big", "/me", "/me", "/q?token=hush"]) await proxy.get(path);
  const { text, json } = await proxy.adminRequest("GET", "/cache/export");
  assert.equal(json.log.version, "1.2");
  assert.doesNotMatch(text, /hush|anns/);

  await proxy.admin("DELETE", "/cache");
  assert.equal((await upload(proxy, text)).json.importedCount, 3);
  const asked = origin.requests.length;
  await proxy.get("/big");
  assert.equal(origin.requests.length, asked + 1, "online, an imported copy is checked first");
  await goOffline(origin, proxy);
  assert.ok((await proxy.get("/big")).bytes.equals(BINARY));
  assert.deepEqual((await proxy.get("/me")).json, { url: "/me", name: "é", signedIn: true });
  await proxy.admin("DELETE", "/session");
  assert.equal((await proxy.get("/me")).status, 504);
});
