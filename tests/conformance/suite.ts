// deno-lint-ignore-file no-import-prefix -- named here, so that only this test downloads it
import { Buffer } from "node:buffer";
import http from "node:http";
import * as client from "npm:http-cache-tests@0.4.5/client/config.mjs";
import { makeCacheTest, testResults } from "npm:http-cache-tests@0.4.5/client/test.mjs";
import handleConfig from "npm:http-cache-tests@0.4.5/server/handle-config.mjs";
import handleState from "npm:http-cache-tests@0.4.5/server/handle-state.mjs";
import handleTest from "npm:http-cache-tests@0.4.5/server/handle-test.mjs";
import suites from "npm:http-cache-tests@0.4.5/tests/index.mjs";
import fetch from "npm:node-fetch@2.7.0";
import { startProxy } from "../support/proxy.ts";

const HANDLERS = { config: handleConfig, state: handleState, test: handleTest };

const AT_ONCE = 40;
const PAUSE_MS = 3000;
const tests = suites.flatMap((suite) => suite.tests);

/**
 * The cases use lifetimes of a second or two. A run that the machine stalled for a second has not
 * tested what it meant to, so it is made again. A failure in a timely run stands.
 */
async function runCase(test) {
  const pausesMs = test.requests.filter((request) => "pause_after" in request).length * PAUSE_MS;
  for (let left = 5; left > 0; left--) {
    const start = performance.now();
    delete testResults[test.id];
    await makeCacheTest(test);
    if (testResults[test.id] === true || performance.now() - start < pausesMs + 900) return;
  }
}

/** Runs http-cache-tests. Gives each kind's count, and why each failure failed. */
export async function runSuite() {
  globalThis.Buffer ??= Buffer;
  // The package's own server would listen on every interface.
  const server = http.createServer((request, response) => {
    const [, area, ...rest] = request.url.split("?")[0].split("/");
    if (Object.hasOwn(HANDLERS, area)) HANDLERS[area](rest, request, response);
    else response.end();
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { log } = console;
  try {
    await using proxy = await startProxy(`http://127.0.0.1:${server.address().port}`, {
      cookies: { mode: "passthrough" },
    });
    console.log = () => {};
    client.setFetch(fetch);
    client.setBaseUrl(proxy.url);
    const waiting = tests.filter((test) => !test.browser_only);
    await Promise.all(Array.from({ length: AT_ONCE }, async () => {
      while (waiting.length > 0) await runCase(waiting.shift());
    }));
  } finally {
    console.log = log;
    server.close();
    server.closeAllConnections();
  }

  const failure = (id) => {
    const needed = tests.find((test) => test.id === id).depends_on?.find(failure);
    if (needed) return `needs ${needed}`;
    return testResults[id] === true ? null : `${testResults[id]?.[1]}`;
  };
  return Object.fromEntries(["required", "optimal"].map((kind) => {
    const ids = tests.filter((t) =>
      (t.kind ?? "required") === kind && !t.browser_only && !t.browser_skip
    ).map(({ id }) => id);
    return [kind, {
      total: ids.length,
      failures: ids.filter(failure).map((id) => [id, failure(id)]),
    }];
  }));
}
