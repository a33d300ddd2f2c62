import { frameworkTest, serve } from "./harness.ts";
import { build } from "./install.ts";
import { startSiteBefore } from "./site.ts";

async function start(store) {
  const folder = await build("graphql");
  const api = await serve(folder, ["server.js"], store);
  return startSiteBefore(api, /^\/graphql/, store, `${folder}/client.js`);
}

frameworkTest("GraphQL Yoga", start, async (checks, { call }) => {
  await checks.all("errors", call("throws"));
  await checks.all("errors in the payload", call("payload"));
  await checks.all("a union with an error type", call("union"));
});
