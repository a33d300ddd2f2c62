import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import { startOrigin } from "../support/origin.ts";
import { reservePort } from "../support/ports.ts";
import { goOffline, goOnline, scenario, startProxy } from "../support/proxy.ts";
import { test } from "../support/test.ts";

const typed = (type, body, headers) => ({ body, headers: { "content-type": type, ...headers } });
const hostOf = (url) => new URL(url).host;
const escaped = (url) => url.replaceAll("/", "\\/");

/** Each holds the URLs of `url`, and some of `other` that only resemble them. */
const DOCUMENTS = {
  "text/html": (url, other) =>
    `<!doctype html><a href="${url}/a">a</a><img src=//${hostOf(url)}/b.png>` +
    `<script>go("${escaped(url)}\\/c")</script><a href="https://example.com/?to=${other}/d">` +
    `${hostOf(other)} ${other}0/e`,
  "text/css": (url) => `@import "${url}/a.css";p{background:url(//${hostOf(url)}/b.png)}`,
  "application/json": (url, other) =>
    `{"a":"${url}/a","b":"//${hostOf(url)}/b","c":"${escaped(url)}\\/c","d":"${other}@a.test"}`,
};

function serveDocuments(origin) {
  origin.handler = ({ url }) =>
    typed(url.slice(1), DOCUMENTS[url.slice(1)](origin.url, origin.url));
}

async function assertDocuments(proxy, origin) {
  for (const [type, write] of Object.entries(DOCUMENTS)) {
    assert.equal((await proxy.get(`/${type}`)).text, write(proxy.url, origin.url));
  }
}

scenario(
  "upstream URLs in HTML, CSS and JSON lead through the proxy, on any later port too",
  {},
  async (proxy, origin) => {
    serveDocuments(origin);
    await assertDocuments(proxy, origin);
    assert.equal((await proxy.get("/application/json")).json.c, `${proxy.url}/c`);

    const before = proxy.url;
    await goOffline(origin, proxy);
    await proxy.restart({ config: { server: { port: reservePort() } } }, "SIGTERM");
    assert.notEqual(proxy.url, before);
    await assertDocuments(proxy, origin);
  },
);

scenario("a page opened as localhost gets URLs of that name", {}, async (proxy, origin) => {
  serveDocuments(origin);
  const host = `localhost:${proxy.port}`;
  assert.equal((await proxy.get("/application/json", { host })).json.a, `http://${host}/a`);
});

scenario("with rewrite.bodies off, only headers are rewritten", {
  config: { rewrite: { bodies: false } },
}, async (proxy, origin) => {
  const headersAt = (url) => ({
    location: `${url}/a?b=%2f`,
    link: `<${url}/a.css>; rel=preload, <https://example.com/>; rel=next`,
    refresh: `5; url=${url}/a`,
    "content-security-policy": `img-src ${url} data:`,
  });
  origin.handler = () => ({
    status: 302,
    ...typed("text/html", origin.url, headersAt(origin.url)),
  });
  const answer = await proxy.get("/");
  assert.partialDeepStrictEqual({ ...answer.headers }, headersAt(proxy.url));
  assert.equal(answer.text, origin.url);
});

const CODINGS = {
  identity: [(bytes) => bytes, (bytes) => bytes],
  gzip: [zlib.gzipSync, zlib.gunzipSync],
  deflate: [zlib.deflateSync, zlib.inflateSync],
  br: [zlib.brotliCompressSync, zlib.brotliDecompressSync],
};
/** The Shift_JIS characters end in the bytes of a backslash and of a letter. */
const CHARSETS = { Shift_JIS: "\x95\x5c\x83\x41", "ISO-8859-1": "\xe9\x80\x9f\xff" };

scenario(
  "Shift_JIS, Latin-1 and compressed pages survive byte for byte, live and stored",
  {},
  async (proxy, origin) => {
    const page = (charset, url, count) =>
      Buffer.from(
        `<a href="${url}/a">${CHARSETS[charset]}${url}/b</a>\r\n`.repeat(count),
        "latin1",
      );
    origin.handler = ({ url }, response) => {
      const [, charset, coding, count] = url.split("/");
      const body = CODINGS[coding][0](page(charset, origin.url, count));
      response.setHeader("content-type", `text/html; charset=${charset}`);
      if (coding !== "identity") response.setHeader("content-encoding", coding);
      // A long page is chunked, and so takes the streaming path.
      if (count > 1) response.flushHeaders();
      response.end(body);
    };
    const check = async () => {
      for (const charset in CHARSETS) {
        for (const coding in CODINGS) {
          for (const count of [1, 3000]) {
            const path = `/${charset}/${coding}/${count}`;
            const { headers, bytes } = await proxy.get(path, { "accept-encoding": coding });
            const plain = CODINGS[headers["content-encoding"] ?? "identity"][1](bytes);
            assert.ok(plain.equals(page(charset, proxy.url, count)), path);
            assert.equal(headers["content-type"], `text/html; charset=${charset}`);
          }
        }
      }
    };
    await check();
    await goOffline(origin, proxy);
    await check();
  },
);

test("under a base path, links and redirects lose it and requests regain it", async () => {
  await using origin = await startOrigin();
  await using proxy = await startProxy(`${origin.url}/app`);
  const page = (url, base) =>
    `<a href="${base}/a"><form action="${url}/b"><p style="background:url(${base}/c.png)">` +
    `<a href="${origin.url}/apple">`;
  origin.handler = ({ url }) =>
    ({
      "/app/page": typed("text/html", page(`${origin.url}/app`, "/app")),
      "/app/in": { status: 302, headers: { location: "/app/page?a=1" } },
      "/app/out": { status: 302, headers: { location: "/other" } },
    })[url] ?? { status: 404 };
  assert.equal((await proxy.get("/page")).text, page(proxy.url, ""));
  assert.equal((await proxy.get("/in")).headers.location, "/page?a=1");
  assert.equal((await proxy.get("/out")).headers.location, `${origin.url}/other`);

  await proxy.put("/doc", { link: `${proxy.url}/a` });
  assert.deepEqual(
    origin.writes.map(({ url, text }) => [url, JSON.parse(text).link]),
    [["/app/doc", `${origin.url}/app/a`]],
  );
});

scenario(
  "a document that is read, edited and saved carries the upstream's URLs, live and queued",
  {},
  async (proxy, origin) => {
    const stored = `<img src="${origin.url}/a.png"> draft`;
    origin.handler = () => ({ json: { html: stored } });
    const { html } = (await proxy.get("/doc")).json;
    assert.equal(html, `<img src="${proxy.url}/a.png"> draft`);

    const bodiesOf = (html) => ({
      "application/json": JSON.stringify({ html }),
      "application/x-www-form-urlencoded": `${new URLSearchParams({ html })}`,
      "multipart/form-data; boundary=b":
        `--b\r\nContent-Disposition: form-data; name="html"\r\n\r\n${html}\r\n--b--\r\n`,
    });
    const targetAt = (url) => `/doc?next=${encodeURIComponent(`${url}/list`)}`;
    const save = async (status) => {
      for (const [type, body] of Object.entries(bodiesOf(`${html} edited`))) {
        const options = { method: "POST", ...typed(type, body) };
        assert.equal((await proxy.request(targetAt(proxy.url), options)).status, status);
      }
    };
    await save(200);
    await goOffline(origin, proxy);
    await save(202);
    await proxy.restart({ config: { server: { port: reservePort() } } });
    await goOnline(origin, proxy);
    await proxy.untilDrained();

    const expected = Object.values(bodiesOf(`${stored} edited`))
      .map((body) => [targetAt(origin.url), body]);
    assert.deepEqual(origin.writes.map(({ url, text }) => [url, text]), [...expected, ...expected]);
  },
);

scenario("a Referer's query carries the upstream's URLs too", {}, async (proxy, origin) => {
  const pageAt = (url) => `${url}/form?next=${encodeURIComponent(`${url}/list`)}`;
  await proxy.post("/form", {}, { referer: pageAt(proxy.url) });
  assert.equal(origin.writes[0].headers.referer, pageAt(origin.url));
});
