import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { sleep } from "../../src/base/mod.ts";
import { rawRequest, request } from "../support/client.ts";
import { startOrigin } from "../support/origin.ts";
import { spawn, tempDir } from "../support/process.ts";
import { scenario, startProxy } from "../support/proxy.ts";
import { test, which } from "../support/test.ts";
import { until } from "../support/wait.ts";

test("bytes arrive as sent under a base path, and URLs in headers are translated", async () => {
  await using origin = await startOrigin(() => ({
    status: 303,
    headers: { location: `${origin.url}/base/next?a=1` },
  }));
  await using proxy = await startProxy(`${origin.url}/base/`);
  const target = "/a/../b%2F'\\?q=%zz&q='", body = randomBytes(700_000);
  const headers = {
    origin: proxy.url,
    referer: `${proxy.url}/from`,
    connection: "close, x-hop",
    "x-hop": "1",
  };
  const answer = await proxy.request(target, { method: "POST", headers, body });
  assert.equal(answer.headers.location, `${proxy.url}/next?a=1`);
  const [seen] = origin.requests;
  assert.equal(seen.url, `/base${target}`);
  assert.ok(seen.bytes.equals(body));
  assert.deepEqual(
    [
      seen.headers.origin,
      seen.headers.referer,
      seen.headers["x-hop"],
      seen.headers["content-length"],
    ],
    [origin.url, `${origin.url}/base/from`, undefined, "700000"],
  );
  assert.deepEqual([...Deno.readDirSync(`${proxy.dataDir}/queue-bodies`)], []);
});

scenario("bodies stream both ways before they end", {}, async (proxy, origin) => {
  origin.server.removeAllListeners("request").on("request", (incoming, response) => {
    if (incoming.method === "HEAD") return response.end();
    incoming.once("data", (chunk) => response.write(`got ${chunk}`));
  });
  using socket = await Deno.connect({ hostname: "127.0.0.1", port: proxy.port });
  const head = `POST /s HTTP/1.1\r\nHost: 127.0.0.1:${proxy.port}\r\nTransfer-Encoding: chunked`;
  await socket.write(new TextEncoder().encode(`${head}\r\n\r\n5\r\nfirst\r\n`));
  let text = "";
  const buffer = new Uint8Array(4096);
  await until(async () => {
    text += new TextDecoder().decode(buffer.subarray(0, await socket.read(buffer)));
    return text.includes("got first");
  });
});

scenario(
  "a timeout cancels the work",
  { config: { timeouts: { request: 1 } } },
  async (proxy, origin) => {
    let closed = false;
    origin.handler = (_request, response) => void response.socket.on("close", () => closed = true);
    assert.equal((await proxy.get("/slow")).status, 504);
    await until(() => closed);
  },
);

scenario("a malformed request or answer fails alone", {
  handler: ({ url }, response) =>
    url === "/bad" ? void response.socket.end("nonsense\r\n\r\n") : { body: "ok" },
}, async (proxy) => {
  assert.match(await rawRequest(proxy.port, "nonsense\r\n\r\n"), /^HTTP\/1.1 400/);
  assert.equal((await proxy.get("/bad")).status, 502);
  assert.equal((await proxy.get("/good")).text, "ok");
});

test("an HTTPS upstream needs a trusted CA, and gets all its cookies back", async () => {
  using folder = tempDir();
  const key = `${folder.path}/key.pem`, cert = `${folder.path}/cert.pem`;
  const options = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost " +
    "-addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
  await spawn(["openssl", ...options.split(" "), "-keyout", key, "-out", cert]).exited;
  const cookies = [
    "a=secret-a; Secure; HttpOnly",
    "b=2; Domain=localhost",
    "__Host-c=3; Secure; Path=/",
  ];
  await using origin = await startOrigin(
    () => ({ headers: { "set-cookie": [...cookies, "foreign=1; Domain=example.com"] } }),
    { tls: { key: Deno.readTextFileSync(key), cert: Deno.readTextFileSync(cert) } },
  );
  await using proxy = await startProxy(`https://localhost:${origin.port}`);
  assert.match((await proxy.get("/")).json.detail, /certificate is not trusted.*server\.caFile/);

  const trusted = { config: { server: { caFile: cert } } };
  await proxy.restart(trusted);
  assert.doesNotMatch(`${(await proxy.get("/")).headers["set-cookie"]}`, /secret-a/);
  await proxy.restart(trusted);
  await proxy.get("/next");
  assert.equal(origin.requests.at(-1).headers.cookie, "a=secret-a; b=2; __Host-c=3");
  assert.deepEqual((await proxy.list("/cookies")).map(({ value }) => value), ["***", "***", "***"]);
  await proxy.admin("DELETE", "/cookies");
  assert.deepEqual(await proxy.admin("GET", "/cookies/header?url=/"), { header: "" });
}, { ignore: !which("openssl") });

scenario("a foreign Host, a foreign origin or no token is refused", {
  config: { access: { requireToken: true, allowOrigins: ["https://friend.example"] } },
  launch: { env: { OFFLINE_PROXY_ACCESS_TOKEN: "open" } },
}, async (proxy, origin) => {
  const token = { "x-offline-token": "open" };
  const refused = [
    {},
    { "x-offline-token": "opem" },
    { ...token, host: "other.example" },
    { ...token, origin: "https://other.example" },
    { ...token, origin: "null" },
    { ...token, "sec-fetch-site": "same-site", "sec-fetch-mode": "navigate" },
  ];
  for (const headers of refused) assert.equal((await proxy.post("/", {}, headers)).status, 403);
  assert.deepEqual([origin.requests, await proxy.list("/queue")], [[], []]);

  const launch = await proxy.get(proxy.launchUrl.slice(proxy.url.length));
  const cookie = launch.headers["set-cookie"][0].split(";")[0];
  await proxy.post("/", {}, { cookie, ...token, origin: "https://friend.example" });
  await proxy.get("/", { cookie, "sec-fetch-site": "cross-site", "sec-fetch-mode": "navigate" });
  assert.equal(origin.requests.length, 2);
  assert.equal(origin.requests[0].headers.origin, "https://friend.example");
  assert.doesNotMatch(JSON.stringify(origin.requests.map(({ headers }) => headers)), /open/);
  assert.equal((await request(new URL(proxy.adminUrl).port, "/stats")).status, 401);
});

scenario(
  "a read is cancelled upstream when its client leaves, at once or later",
  {},
  async (proxy, origin) => {
    let cancelled = 0;
    origin.handler = (_request, response) => void response.on("close", () => cancelled++);
    for (const [before, stayMs] of [0, 300].entries()) {
      const connection = await Deno.connect({ hostname: "127.0.0.1", port: proxy.port });
      const head = `GET /${stayMs} HTTP/1.1\r\nHost: 127.0.0.1:${proxy.port}\r\n\r\n`;
      await connection.write(new TextEncoder().encode(head));
      await until(() => origin.requests.length > before);
      await sleep(stayMs);
      connection.close();
      await until(() => cancelled > before);
    }
    assert.equal(cancelled, 2);
  },
);
