import { NOTES_COLLECTION, NotesServer } from "../../src/cli/demo/server.ts";
import { launchChromium } from "../support/browser.ts";
import { reservePort } from "../support/ports.ts";
import { median, startPlain } from "./measure.ts";

/** From navigation until the notes show, by the page's own clock. A new context has no cache. */
async function load(browser, url) {
  await using context = await browser.newContext();
  const page = await context.newPage();
  await page.addInitScript(() => {
    globalThis.shown = new Promise((resolve) =>
      new MutationObserver(() => document.querySelector("ul > li") && resolve(performance.now()))
        .observe(document, { childList: true, subtree: true })
    );
  });
  await page.goto(url, { waitUntil: "commit" });
  return await page.evaluate(() => globalThis.shown);
}

/** The demo app's second load on `slow-3g`. */
export async function secondLoad(program) {
  const server = new NotesServer(reservePort());
  await using _stop = { [Symbol.asyncDispose]: () => server.stop() };
  const config = { simulator: { profile: "slow-3g" }, collections: [NOTES_COLLECTION] };
  await using plain = await startPlain(program, server, config, ["--passthrough"]);
  await using caching = await startPlain(program, server, {
    ...config,
    cache: { strategy: "stale-while-revalidate" },
  });
  await using browser = await launchChromium();
  const times = [[], []];
  for (let round = 0; round <= 9; round++) {
    for (const [at, { url }] of [plain, caching].entries()) {
      const ms = await load(browser, url);
      if (round > 0) times[at].push(ms);
    }
  }
  const [slow, fast] = times.map(median);
  console.log(
    `second load on slow-3g: ${fast.toFixed(0)} ms; ${slow.toFixed(0)} ms with --passthrough; ` +
      `${(slow / fast).toFixed(1)}x faster`,
  );
}
