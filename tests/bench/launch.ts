import { sleep } from "../../src/base/mod.ts";
import { request } from "../support/client.ts";
import { spawn, tempDir } from "../support/process.ts";
import { median, memory, startPlain } from "./measure.ts";
import { startFastOrigin } from "./peers.ts";

/** Stops `proxy`, then times its launch with no signal, in turns with an empty Deno program's. */
export async function timeLaunch(title, program, proxy, storedPath) {
  await proxy.stop();
  using folder = tempDir();
  Deno.writeTextFileSync(`${folder.path}/empty.js`, "console.log()");
  const times = { empty: [], ready: [], answer: [] };
  for (let round = 0; round < 15; round++) {
    let start = performance.now();
    const empty = spawn([...program.slice(0, -1), `${folder.path}/empty.js`]);
    await empty.firstLine;
    times.empty.push(performance.now() - start);
    await empty.exited;
    start = performance.now();
    await proxy.start({ config: { simulator: { profile: "offline" } } });
    times.ready.push(performance.now() - start);
    if ((await request(proxy.port, storedPath)).status !== 200) throw new Error("Not stored");
    times.answer.push(performance.now() - start);
    await proxy.stop("SIGKILL");
  }
  const [empty, ready, answer] = Object.values(times).map(median);
  console.log(
    `${title}: ready in ${ready.toFixed(0)} ms, ${(ready / empty).toFixed(1)}x the ` +
      `${empty.toFixed(0)} ms of an empty program; first answer at ${answer.toFixed(0)} ms`,
  );
}

export async function launch(program) {
  await using origin = await startFastOrigin();
  using folder = tempDir();
  const copy = `${folder.path}/copy.mjs`;
  Deno.copyFileSync(program.at(-1), copy);
  await using proxy = await startPlain(program.with(-1, copy), origin);
  await proxy.get("/hit");
  await sleep(3000);
  // Deno scans a file that is new to it for imports, and keeps that memory.
  console.log(`memory when idle, at the first launch ever: ${memory(proxy.pid, "VmRSS")} MB`);
  await proxy.restart();
  await proxy.get("/hit");
  await sleep(3000);
  console.log(`memory when idle: ${memory(proxy.pid, "VmRSS")} MB`);
  await timeLaunch("launch", program, proxy, "/hit");
}
