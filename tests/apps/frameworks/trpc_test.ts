import { frameworkTest, INVALID, serve } from "./harness.ts";
import { build } from "./install.ts";
import { startSiteBefore } from "./site.ts";

async function start(store) {
  const folder = await build("trpc", ["../node_modules/vite/bin/vite.js", "build"]);
  const api = await serve(folder, ["server.js"], store);
  return startSiteBefore(api, /\/trpc\//, store, `${folder}/dist/client.iife.js`);
}

frameworkTest("tRPC", start, async (checks, { call }) => {
  await checks.all("single", call("single"), "dropped 400");
  await checks.all("batched", call("batched with superjson"), "dropped 400");
  await checks.all("streamed", call("streamed"));
  await checks.all("streamed with superjson", call("streamed with superjson"));
  await checks.all("a returned error", call("single, returning its errors"));
  await checks.flags("a returned error, streamed", call("streamed, returning its errors"));
  for (const link of ["batched", "streamed"]) {
    const batch = (name, texts, outcome, notes) =>
      checks.ends(`${link}: ${name}`, () => call(link)(...texts), outcome, notes);
    await batch("two successes are delivered", ["a", "a"], "delivered", ["a", "a"]);
    await batch("one refusal flags the batch", ["a", INVALID], "review", ["a"]);
    await batch("a part that was stored is not sent again", ["anonymous", "a"], "review", ["a"]);
  }
});
