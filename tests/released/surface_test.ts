import assert from "node:assert/strict";
import { browserTest } from "../support/browser.ts";
import { ROOT } from "../support/process.ts";
import { test } from "../support/test.ts";
import released from "./surface.json" with { type: "json" };
import { hostSurface, sdkSurface } from "./surface.ts";

const { sdk, ...host } = released;
const missing = (names, now) => names.filter((name) => !now.includes(name));

test("every released flag, key, route, event and launcher method is still there", async () => {
  const now = await hostSurface(ROOT);
  for (const [kind, names] of Object.entries(host)) {
    assert.deepEqual(missing(names, now[kind]), [], kind);
  }
});

browserTest("every released member of the SDK is still there", async (browser) => {
  assert.deepEqual(missing(sdk, await sdkSurface(ROOT, browser)), []);
});
