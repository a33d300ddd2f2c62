import assert from "node:assert/strict";
import { scenario } from "../support/proxy.ts";
import { readStream } from "../support/streams.ts";
import { until } from "../support/wait.ts";

const handler = ({ url }) => ({
  status: 302,
  headers: { location: decodeURIComponent(url.split("?to=")[1]) },
});
const PAGE = { "sec-fetch-dest": "document", "sec-fetch-mode": "navigate", accept: "text/html" };
const AWAY = "https://other.example/pay";
const redirect = (proxy, to, headers = PAGE) =>
  proxy.get(`/go?to=${encodeURIComponent(to)}`, headers);

async function watchRedirects(proxy) {
  const events = await readStream(`${proxy.adminUrl.match(/^http:\/\/[^/]+/)}/events`, {
    authorization: `Bearer ${proxy.adminToken}`,
  });
  return () =>
    [...events.text.matchAll(/^data: ?(.*)\n/gm)].map(([, json]) => JSON.parse(json))
      .filter(({ type }) => type === "redirectHandled").map(({ data }) => data.externalUrl);
}

scenario("redirects lead through the proxy, away, or to the host", { handler }, async (
  proxy,
  origin,
) => {
  const announced = await watchRedirects(proxy);
  const own = await redirect(proxy, `${origin.url}/next?a=1#top`);
  assert.equal(new URL(own.headers.location, proxy.url).href, `${proxy.url}/next?a=1#top`);
  const away = await redirect(proxy, AWAY);
  assert.deepEqual([away.status, away.headers.location], [302, AWAY]);

  await redirect(proxy, "javascript:alert(1)");
  const call = await redirect(proxy, "tel:+15550100");
  assert.deepEqual([call.status, call.headers.location], [204, undefined]);
  await until(() => announced().includes("tel:+15550100"));
  assert.ok(!announced().includes("javascript:alert(1)"));
  assert.equal(origin.requests.length, 4, "the proxy follows no redirect itself");
});

scenario("with notify, only the main frame's external redirect goes to the host", {
  handler,
  config: { navigation: { externalRedirects: "notify" } },
}, async (proxy) => {
  const announced = await watchRedirects(proxy);
  assert.equal((await redirect(proxy, AWAY)).status, 204);
  await until(() => announced().includes(AWAY));
  for (const dest of ["image", "iframe", "empty"]) {
    assert.equal((await redirect(proxy, AWAY, { "sec-fetch-dest": dest })).status, 302, dest);
  }
  assert.equal((await redirect(proxy, "/next")).status, 302);
});
