import { sleep } from "../../src/base/mod.ts";
import { startOrigin } from "../support/origin.ts";
import { breaches, listAll, numberOf } from "../support/promise.ts";
import { startProxy } from "../support/proxy.ts";

/** Kills the real process at random moments while writes flow and the upstream flaps. */
export async function torture({ kills, seed, idempotent, program }) {
  const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  const acknowledged = [], committed = [], keys = new Set();
  let isRough = true, queued = 0, next = 0;
  await using origin = await startOrigin(async (request, response) => {
    const key = request.headers["idempotency-key"], fate = isRough ? random() : 1;
    if (fate < 0.05) return { status: 503 };
    if (!idempotent || !keys.has(key)) committed.push(numberOf(request));
    keys.add(key);
    if (fate < 0.1) return void response.destroy();
    if (fate < 0.4) await sleep(5);
    return { status: 201 };
  });
  const config = {
    admin: { enabled: false },
    logging: { level: "silent" },
    queue: { upstreamIdempotent: idempotent, retryBackoffSeconds: [0.005] },
    connectivity: { probeIntervalSeconds: 0.02 },
  };
  await using proxy = await startProxy(origin, config, program ? { program } : {});

  for (let kill = 0; kill < kills; kill++) {
    if (kill > 0) await proxy.start();
    let isAlive = true;
    const write = async () => {
      const n = next++, answer = await proxy.post(`/w/${n}`, { n }).catch(() => null);
      if (answer?.status === 201 || answer?.status === 202) acknowledged.push(n);
      if (answer?.status === 202) queued++;
    };
    // The first request loads the HTTP client, and a kill before that would find nothing to break.
    await write();
    const writer = (async () => {
      while (isAlive) await write().then(() => sleep(random() * 10));
    })();
    await sleep(random() * 30);
    if (random() < (origin.server ? 0.15 : 0.6)) {
      await (origin.server ? origin.stop() : origin.start());
    }
    await sleep(random() * 30);
    isAlive = false;
    await Promise.all([proxy.stop("SIGKILL"), writer]);
  }

  isRough = false;
  if (!origin.server) await origin.start();
  await proxy.start({ config: { admin: { enabled: true } } });
  await proxy.admin("POST", "/queue/drain");
  await proxy.untilDrained();
  const listed = (await listAll(proxy, "/queue/dropped")).map(numberOf);
  const counts = { kills, acknowledged: acknowledged.length, queued, setAside: listed.length };
  return { ...counts, ...breaches({ acknowledged, committed, listed }) };
}
