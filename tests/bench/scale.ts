import http from "node:http";
import { sleep } from "../../src/base/mod.ts";
import { timeLaunch } from "./launch.ts";
import { memory, startPlain } from "./measure.ts";
import { BODY, startFastOrigin } from "./peers.ts";
import { alternate, wrk } from "./wrk.ts";

const SIZES = [10_000, 100_000];
const FORM = JSON.stringify({ note: "x".repeat(1013) });

/** Makes `count` requests, and gives their rate. */
async function send(proxy, count, connections, method, pathOf) {
  const agent = new http.Agent({ keepAlive: true }), start = performance.now();
  const headers = method === "POST" ? { "content-type": "application/json" } : {};
  let next = 0;
  await Promise.all(Array.from({ length: connections }, async () => {
    while (next < count) {
      const options = { host: "127.0.0.1", port: proxy.port, path: pathOf(next++), agent };
      await new Promise((resolve, reject) =>
        http.request({ ...options, method, headers }, (answer) => {
          if (answer.statusCode > 202) reject(new Error(`Status ${answer.statusCode}`));
          answer.resume().on("end", resolve);
        }).on("error", reject).end(method === "POST" ? FORM : undefined)
      );
    }
  }));
  agent.destroy();
  return { rate: count / (performance.now() - start) * 1000 };
}

/** The cost of each operation with 10,000 and with 100,000 answers stored and writes queued. */
export async function scale(program) {
  await using origin = await startFastOrigin();
  await using all = new AsyncDisposableStack();
  const proxies = [];
  for (const size of SIZES) {
    const proxy = all.use(
      await startPlain(program, origin, {
        admin: { enabled: true },
        cache: { maxSizeBytes: 2 * size * BODY.length },
        logging: { level: "warn" },
      }),
    );
    await send(proxy, size, 16, "GET", (n) => `/hit?${n}`);
    await proxy.admin("PUT", "/network", { mode: "offline" });
    await send(proxy, size, 16, "POST", () => "/forms");
    proxies.push(proxy);
  }
  const compare = (title, work) =>
    alternate(
      title,
      7,
      Object.fromEntries(SIZES.map((size, at) => [size, () => work(proxies[at], size)])),
    );
  // Offline, so that a miss would be an error.
  const hits = (proxy, size, step) =>
    wrk(proxy, "/", {
      lua: `function request()
        return wrk.format(nil, "/hit?" .. math.random(0, ${size / step - 1}) * ${step}) end`,
    });
  await compare("hits on 500 of the entries", (proxy, size) => hits(proxy, size, size / 500));
  await compare("hits on any entry", (proxy, size) => hits(proxy, size, 1));
  await compare("writes queued, one at a time", (proxy) => send(proxy, 400, 1, "POST", () => "/f"));
  await compare("writes delivered", async (proxy) => {
    const waiting = async () => (await proxy.admin("GET", "/stats")).queueLength;
    await proxy.admin("PUT", "/network", { mode: "auto" });
    const before = await waiting(), start = performance.now();
    await sleep(500);
    const rate = (before - await waiting()) / (performance.now() - start) * 1000;
    await proxy.admin("PUT", "/network", { mode: "offline" });
    return { rate };
  });
  for (const [at, proxy] of proxies.entries()) {
    console.log(`peak memory with ${SIZES[at]} of each: ${memory(proxy.pid, "VmHWM")} MB`);
    await timeLaunch(`launch with ${SIZES[at]} of each`, program, proxy, "/hit?7");
  }
}
