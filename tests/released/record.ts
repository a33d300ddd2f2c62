// Writes data-1/ and surface.json with the released program:
//   git worktree add ../released e100e8d
//   deno run -A tests/released/record.ts ../released
import { resolve } from "node:path";
import { launchChromium } from "../support/browser.ts";
import { startOrigin } from "../support/origin.ts";
import { programAt, ROOT } from "../support/process.ts";
import { goOffline, goOnline, startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";
import { ANNS_TOKEN, app, CONFIG, LONG_UPLOAD } from "./app.ts";
import { hostSurface, sdkSurface } from "./surface.ts";

const root = `${resolve(Deno.args[0])}/`, here = `${ROOT}tests/released`;

async function recordFolder() {
  await using origin = await startOrigin(app({
    "/dropped": { status: 422, json: { error: "too short" } },
    "/review": { headers: { "content-type": "text/html" }, body: "<p>Please check" },
    "/held": { status: 401 },
  }));
  const server = { dataDir: `${here}/data-1` };
  await using proxy = await startProxy(origin, { ...CONFIG, server }, { program: programAt(root) });
  const signIn = (username) => proxy.post("/login", { username, password: "secret" });

  await signIn("bob");
  await proxy.get("/bobs");
  await goOffline(origin, proxy);
  await proxy.post("/of-bob", { by: "bob" });
  await proxy.post("/logout", {});
  await goOnline(origin, proxy);

  await signIn("ann");
  for (const path of ["/style.css", "/long.js", "/me", "/todos"]) await proxy.get(path);
  await goOffline(origin, proxy);
  for (const path of ["/dropped", "/review", "/held"]) await proxy.post(path, { path });
  const { id } = (await proxy.post("/todos", { title: "new" })).json;
  await proxy.patch(`/todos/${id}`, { title: "changed" });
  await proxy.request("/upload", { method: "POST", body: LONG_UPLOAD });
  await proxy.post("/with-token", {}, { authorization: ANNS_TOKEN });
  await origin.start();
  await until(async () => (await proxy.list("/queue")).some((w) => w.heldReason === "auth"));
  await proxy.stop();
  Deno.removeSync(`${server.dataDir}/lock`);
}

await recordFolder();
await using browser = await launchChromium();
const surface = { ...await hostSurface(root), sdk: await sdkSurface(root, browser) };
Deno.writeTextFileSync(`${here}/surface.json`, `${JSON.stringify(surface, null, 2)}\n`);
