import assert from "node:assert/strict";
import fc from "fast-check";
import { UrlMap } from "../../src/http/mod.ts";
import { recommendMainFrame, recommendNewWindow, resolveTarget } from "../../src/navigation/mod.ts";
import { test } from "../support/test.ts";

const PROXY = "http://127.0.0.1:4000", APP = "https://app.example.com/base";
const resolve = (targetUrl, sourceUrl, origin = APP) =>
  resolveTarget({ targetUrl, sourceUrl }, {
    map: new UrlMap(origin, PROXY),
    isStatic: (path) => path === "/app.css",
  });

const TABLE = {
  "invalid invalidUrl cancel cancel": ["", " ", "http://", "https://[x", "http://a:99999"],
  "invalid unsafeScheme cancel cancel": [
    "javascript:alert(1)",
    " \tJava\nScript:alert(1)",
    "file:///notes.txt",
    "data:text/html,x",
    "about:config",
    "blob:https://other.example/1",
  ],
  "unresolved relativeUrlWithoutSource cancel cancel": ["/a", "a/b:c", "?q", "//other.example"],
  "localOnly browserLocal allow cancel": ["about:blank", "about:blank#x", `blob:${PROXY}/1`],
  "external nonHttpScheme launchExternal launchExternal": ["tel:+1", "mailto:a@b.c", "my-app://x"],
  "localOnly staticResource allow loadProxyUrl": [`${PROXY}/app.css?v=1#x`],
  "inWebView proxyUrl allow loadProxyUrl": [PROXY, "http://localhost:4000/a"],
  "inWebView configuredOriginUrl loadProxyUrl loadProxyUrl": [
    APP,
    `${APP}?q`,
    "HTTPS://APP.example.com:443/base/a",
  ],
  "unresolved outsideProxyScope cancel cancel": [`${APP}ment`, `${APP}/../x`, `${APP}/%2e%2e/x`],
  "unresolved unknownLoopbackUrl cancel cancel": [
    "http://127.0.0.1:4001/",
    "https://localhost:4000/",
    "http://a.localhost/",
    "http://0.0.0.0:4000/",
    "http://[::ffff:127.0.0.1]/",
  ],
  "external externalOrigin launchExternal launchExternal": [
    "http://app.example.com/base",
    "https://app.example.com.other.example/base",
    "https://app.example.com@other.example/base",
  ],
};

for (const [expected, targets] of Object.entries(TABLE)) {
  test(`navigation: ${expected}`, () => {
    for (const target of targets) {
      const found = resolve(target);
      const actions = [recommendMainFrame(found).action, recommendNewWindow(found).action];
      assert.equal([found.disposition, found.reason, ...actions].join(" "), expected, target);
    }
  });
}

test("navigation: a relative target is resolved against its source", () => {
  const resolution = resolve("../b?x=1#top", `${APP}/a/page`);
  assert.deepEqual(recommendMainFrame(resolution), {
    action: "loadProxyUrl",
    webViewUri: `${PROXY}/b?x=1#top`,
    externalUri: null,
    resolution: {
      inputUrl: "../b?x=1#top",
      normalizedTargetUri: `${APP}/b?x=1#top`,
      upstreamUri: `${APP}/b?x=1#top`,
      proxyUri: `${PROXY}/b?x=1#top`,
      disposition: "inWebView",
      reason: "configuredOriginUrl",
      usedSourceUrl: true,
      usedLoopbackAlias: false,
      isStaticResource: false,
    },
  });
  assert.equal(resolve("/b", `${PROXY}/a`).upstreamUri, `${APP}/b`);
  for (const source of ["x", "about:blank"]) {
    assert.equal(resolve("/b", source).reason, "invalidSourceUrl");
  }
  assert.equal(recommendNewWindow(resolve("tel:+1", "x")).externalUri, "tel:+1");
});

test("navigation: loopback names are aliases, for a local upstream too", () => {
  for (const port of [4000, 3000]) {
    const found = resolve(`http://localhost:${port}/a`, null, "http://127.0.0.1:3000");
    assert.deepEqual([found.proxyUri, found.usedLoopbackAlias], [`${PROXY}/a`, true]);
  }
});

test("navigation: whatever the input, a WebView is only sent to the proxy", () => {
  const piece = fc.constantFrom(APP, PROXY, "/", "//", "\\", "..", "@", "?", "#", "x.example", ":");
  fc.assert(
    fc.property(fc.array(fc.oneof(piece, piece, fc.string())), (pieces) => {
      const { webViewUri } = recommendNewWindow(resolve(pieces.join(""), `${APP}/a`));
      return webViewUri === null || new URL(webViewUri).origin === PROXY;
    }),
    { seed: 1, numRuns: 2000 },
  );
});
