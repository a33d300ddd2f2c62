import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { browserTest } from "../support/browser.ts";
import { startOrigin } from "../support/origin.ts";
import { goOffline, startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

const typed = (type, body, headers) => ({ body, headers: { "content-type": type, ...headers } });
const hashOf = (text) => `sha256-${createHash("sha256").update(text).digest("base64")}`;

browserTest("integrity passes, and a CSP keeps all but its upgrade", async (browser) => {
  await using origin = await startOrigin();
  await using proxy = await startProxy(origin);
  // Each holds an upstream URL, so rewriting it would break its hash.
  const script = `window.ran = ["file"]; // ${origin.url}/`;
  const inline = `ran.push("inline"); // ${origin.url}/`;
  const style = `p { color: rgb(1, 2, 3) } /* ${origin.url}/ */`;
  const policyAt = (url) => `default-src ${url}; script-src ${url} '${hashOf(inline)}'`;
  const files = {
    "/": typed(
      "text/html",
      `<!doctype html><link rel=stylesheet href="${origin.url}/a.css" integrity="${hashOf(style)}">
      <script src="${origin.url}/a.js" integrity="${hashOf(script)}"></script>
      <script>${inline}</script><script>ran.push("forbidden")</script><p>text</p>`,
      { "content-security-policy": `upgrade-insecure-requests; ${policyAt(origin.url)}` },
    ),
    "/a.js": typed("text/javascript", script),
    "/a.css": typed("text/css", style),
  };
  origin.handler = ({ url }) => files[url] ?? { status: 404 };

  const visit = async () => {
    const page = await browser.newPage();
    const answer = await page.goto(proxy.url);
    assert.equal(answer.headers()["content-security-policy"], policyAt(proxy.url));
    assert.deepEqual(
      await page.evaluate(() => [ran, getComputedStyle(document.querySelector("p")).color]),
      [["file", "inline"], "rgb(1, 2, 3)"],
    );
  };
  await visit();
  await goOffline(origin, proxy);
  await proxy.restart({}, "SIGTERM");
  await visit();
});

browserTest("the injected SDK and widget work under strict policies", async (browser) => {
  const policies = ["default-src 'none'", "default-src 'none'; script-src 'strict-dynamic'"];
  await using origin = await startOrigin(({ url }) =>
    typed("text/html", "<!doctype html><title>a</title><p>text", {
      "content-security-policy": policies[url.slice(1)] ?? "",
    })
  );
  await using proxy = await startProxy(origin, { inject: { sdk: true, widget: true } });
  const pages = [], violations = [];
  for (const index of policies.keys()) {
    const page = await browser.newPage();
    page.on("console", (message) => {
      if (/Content Security Policy/i.test(message.text())) violations.push(message.text());
    });
    await page.goto(`${proxy.url}/${index}`);
    assert.ok(await page.evaluate(() => offline.ready.then(() => offline.hasDurableCache)));
    pages.push(page);
  }
  await goOffline(origin, proxy);
  for (const page of pages) await until(() => page.evaluate(() => offline.online === false));
  assert.deepEqual(violations, []);
});

browserTest("the upstream sees a script change and delete a cookie", async (browser) => {
  await using origin = await startOrigin(({ url, headers }) =>
    url === "/"
      ? typed("text/html", "<!doctype html>", {
        "set-cookie": ["theme=light; Path=/", "sid=secret; Path=/; HttpOnly"],
      })
      : { json: headers.cookie?.split("; ").sort() ?? [], headers: { "cache-control": "no-store" } }
  );
  await using proxy = await startProxy(origin);
  const page = await browser.newPage();
  await page.goto(proxy.url);
  assert.match(await page.evaluate(() => document.cookie), /^theme=light$/);
  const sentAfter = (cookie) =>
    page.evaluate(async (cookie) => {
      document.cookie = cookie;
      return await (await fetch("/echo")).json();
    }, cookie);
  assert.deepEqual(await sentAfter("theme=dark; path=/"), ["sid=secret", "theme=dark"]);
  assert.deepEqual(await sentAfter("theme=; path=/; max-age=0"), ["sid=secret"]);
  assert.deepEqual(await sentAfter("own=1; path=/"), ["own=1", "sid=secret"]);
  assert.equal(await page.evaluate(() => document.cookie), "own=1");
});
