import assert from "node:assert/strict";
import { NotesServer } from "../../src/cli/demo/server.ts";
import { browserTest, screenshot } from "../support/browser.ts";
import { startOrigin } from "../support/origin.ts";
import { reservePort } from "../support/ports.ts";
import { goOffline, startProxy } from "../support/proxy.ts";

const viewport = { width: 390, height: 640 };

browserTest("the demo app works through an outage and a SIGKILL", async (browser) => {
  const server = new NotesServer(reservePort());
  await using _stop = { [Symbol.asyncDispose]: () => server.stop() };
  await using proxy = await startProxy(server, { access: { requireToken: true } }, {
    env: { OFFLINE_PROXY_ACCESS_TOKEN: "the-same-after-a-restart" },
  });
  const page = await browser.newPage({ viewport });
  await page.goto(proxy.launchUrl);
  await page.getByText("Well 3").waitFor();
  const online = await page.locator("ul").innerText();

  await goOffline(server, proxy);
  await page.reload();
  await page.getByText("Offline").waitFor();
  assert.equal(await page.locator("ul").innerText(), online);
  const texts = ["Fence down at plot 7", "<b>Valve</b> replaced"];
  for (const text of texts) {
    await page.getByLabel("Note").fill(text);
    await page.getByRole("button").click();
    await page.locator(".waiting", { hasText: text }).waitFor();
  }
  await screenshot(page, "demo-offline");

  await proxy.restart();
  server.start();
  await page.getByText("Note 4").waitFor();
  assert.deepEqual(server.notes.slice(2).map(({ text }) => text), texts);
});

browserTest("a form gets the saved page; the offline page reloads itself", async (browser) => {
  await using origin = await startOrigin(({ method, url }) =>
    method === "POST" ? { status: 303, headers: { location: "/" } } : {
      headers: { "content-type": "text/html" },
      body: `<h1>At ${url}</h1><form method="post"><button name="a" value="1">Send</button></form>`,
    }
  );
  await using proxy = await startProxy(origin);
  const page = await browser.newPage({ viewport });
  await page.goto(`${proxy.url}/form`);
  await goOffline(origin, proxy);
  await page.getByRole("button").click();
  await page.getByText("Saved on this device").waitFor();
  await page.reload();
  assert.equal((await page.goto(`${proxy.url}/unseen`)).status(), 504);
  await origin.start();
  await page.getByText("At /unseen").waitFor();
  await proxy.untilDrained();
  assert.deepEqual(origin.writes.map(({ text }) => text), ["a=1"]);
});
