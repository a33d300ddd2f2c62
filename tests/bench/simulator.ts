import { startOrigin } from "../support/origin.ts";
import { startProxy } from "../support/proxy.ts";
import { timed } from "./measure.ts";

/** What each setting adds to the same request without it, against what it should add. */
export async function simulator(program) {
  await using origin = await startOrigin(({ url }) => ({
    body: new Uint8Array(Number(url.slice(1))),
  }));
  const config = {
    cache: { strategy: "network-only" },
    connectivity: { probeIntervalSeconds: 600 },
  };
  await using proxy = await startProxy(origin, config, { program });
  const down = (bytes) => () => proxy.get(`/${bytes}`);
  const upload = () => proxy.request("/0", { method: "POST", body: new Uint8Array(250_000) });
  const shared = () => Promise.all([1, 2, 3, 4].map(down(250_000)));
  const cases = [
    [{ latencyMs: 100 }, 100, down(1)],
    [{ latencyMs: 500 }, 500, down(1)],
    [{ downKbps: 400 }, 1000, down(50_000)],
    [{ downKbps: 8000 }, 1000, shared],
    [{ upKbps: 2000 }, 1000, upload],
  ];
  for (const [settings, expected, work] of cases) {
    await proxy.admin("DELETE", "/simulator");
    const plain = await timed(5, work);
    await proxy.admin("PUT", "/simulator", settings);
    const added = await timed(3, work) - plain, error = (added / expected - 1) * 100;
    console.log(
      `${JSON.stringify(settings)}: ${added.toFixed(0)} ms for ${expected} (${error.toFixed(1)}%)`,
    );
  }
}
