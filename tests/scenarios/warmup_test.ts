import assert from "node:assert/strict";
import { goOffline, goOnline, scenario } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

const SITE = {
  "/": [
    "text/html",
    '<link rel="stylesheet" href="a.css"><script type="module" src="/a.js"></script><a href="/linked">x</a><img src="/logout">',
  ],
  "/a.css": ["text/css", "@font-face{src:url(a.woff2)}"],
  "/a.js": ["text/javascript", 'import "./b.js";'],
  "/b.js": ["text/javascript", "export {};"],
  "/a.woff2": ["font/woff2", "font"],
};
const handler = ({ url }) => ({
  headers: { "content-type": SITE[url]?.[0] ?? "text/plain" },
  body: SITE[url]?.[1] ?? "x".repeat(3000),
});

scenario("startup paths and what they need are fetched, pinned and refreshed", {
  handler,
  config: { cache: { maxSizeBytes: 7000, startup: { paths: ["/"] } } },
}, async (proxy, origin) => {
  await until(async () => (await proxy.list("/cache")).length === 5);
  assert.deepEqual(origin.requests.map(({ url }) => url).sort(), Object.keys(SITE).sort());
  for (const path of ["/1", "/2", "/3"]) await proxy.get(path);
  await goOffline(origin, proxy);
  for (const [path, [, body]] of Object.entries(SITE)) {
    assert.equal((await proxy.get(path)).text, body);
  }
  assert.equal((await proxy.get("/1")).status, 504);
  await goOnline(origin, proxy);
  await until(() => origin.requests.filter(({ url }) => url === "/b.js").length >= 2);
});

scenario("no-store on a page is logged once, with the rule that would fix it", {
  handler: () => ({ headers: { "cache-control": "no-store", "content-type": "text/html" } }),
}, async (proxy) => {
  for (const path of ["/inbox", "/inbox"]) await proxy.get(path, { accept: "text/html" });
  await proxy.stop();
  assert.equal(proxy.process.stderr.match(/path: "\/inbox", store: always/g).length, 1);
});

scenario("headers.set and userAgentSuffix reach the upstream", {
  config: { headers: { set: { "X-Key": "${APP_KEY}" }, userAgentSuffix: "Shell/1" } },
  launch: { env: { APP_KEY: "k" } },
}, async (proxy, origin) => {
  await proxy.get("/", { "user-agent": "Page" });
  const { headers } = origin.requests[0];
  assert.deepEqual([headers["x-key"], headers["user-agent"]], ["k", "Page Shell/1"]);
});
