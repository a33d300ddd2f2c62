import { download, memory, startPlain } from "./measure.ts";
import { startFastOrigin } from "./peers.ts";
import { startWrk, wrk } from "./wrk.ts";

async function store(proxy, headers) {
  const get = () => download(`${proxy.url}/100mb`, 1e8, headers);
  await get();
  return async () => await get() === "hit";
}

async function queue(proxy) {
  const answer = await proxy.request("/upload", { method: "POST", body: new Uint8Array(1e8) });
  return () => answer.status === 202;
}

/** Long bodies, each in a new process: the peak memory, and what they do to hits. */
export async function large(program) {
  await using origin = await startFastOrigin();
  {
    await using proxy = await startPlain(program, origin);
    await download(`${proxy.url}/1gb`, 1e9);
    console.log(`streaming 1 GB: peak ${memory(proxy.pid, "VmHWM")} MB`);
  }
  const cases = [
    ["storing 100 MB", (proxy) => store(proxy, {}), []],
    ["storing 100 MB, encrypted", (proxy) => store(proxy, { cookie: "user=1" }), []],
    ["queueing 100 MB", queue, ["--offline"]],
  ];
  for (const [title, work, args] of cases) {
    await using proxy = await startPlain(program, origin);
    await proxy.get("/hit");
    await proxy.restart({ args });
    await wrk(proxy, "/hit");
    const hits = startWrk(proxy, "/hit", { seconds: 120 });
    const isKept = await work(proxy), { p99 } = await hits.stop();
    if (!await isKept()) throw new Error(`${title} failed`);
    console.log(`${title}: hits p99 ${p99.toFixed(1)} ms, peak ${memory(proxy.pid, "VmHWM")} MB`);
  }
}
