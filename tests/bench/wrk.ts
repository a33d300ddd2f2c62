import { spawn, tempDir } from "../support/process.ts";
import { median } from "./measure.ts";

/** Starts wrk. `result` is its rate and p99 in ms, after `seconds` or `stop()`. */
export function startWrk(server, path, { seconds = 2, connections = 16, headers = {}, lua = "" }) {
  const folder = tempDir(), script = `${folder.path}/script.lua`;
  Deno.writeTextFileSync(script, lua);
  const run = spawn([
    ...`wrk -t1 -c${connections} -d${seconds}s --latency -s`.split(" "),
    script,
    ...Object.entries(headers).flatMap(([name, value]) => ["-H", `${name}: ${value}`]),
    server.url + path,
  ]);
  const result = run.exited.then(() => {
    folder[Symbol.dispose]();
    if (!/99%/.test(run.stdout) || /Non-2xx|Socket errors/.test(run.stdout)) {
      throw new Error(run.stdout + run.stderr);
    }
    const [, p99, unit] = run.stdout.match(/99%\s+([\d.]+)(\w+)/);
    return {
      rate: Number(run.stdout.match(/Requests\/sec:\s+([\d.]+)/)[1]),
      p99: p99 * { us: 0.001, ms: 1, s: 1000 }[unit],
    };
  });
  return { result, stop: () => run.kill("SIGINT").then(() => result) };
}

export const wrk = (server, path, options = {}) => startWrk(server, path, options).result;

export const POST_FORM = `wrk.method = "POST"; wrk.headers["Content-Type"] = "application/json"
  wrk.body = '{"note":"' .. string.rep("x", 1013) .. '"}'`;

/**
 * Runs each of `works` in turn, after one round that warms them up. A ratio is the median of the
 * rounds' own ratios to the first, since a shared machine changes speed within a run.
 */
export async function alternate(title, rounds, works) {
  const runs = Object.values(works).map(() => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [at, work] of Object.values(works).entries()) {
      const result = await work();
      if (round > 0) runs[at].push(result);
    }
  }
  console.log(title);
  for (const [at, name] of Object.keys(works).entries()) {
    const [rate, p99] = ["rate", "p99"].map((key) => median(runs[at].map((run) => run[key])));
    const ratios = runs[at].map((run, round) => run.rate / runs[0][round].rate);
    const [mid, low, high] = [median(ratios), Math.min(...ratios), Math.max(...ratios)]
      .map((ratio) => ratio.toFixed(2));
    console.log(
      `  ${name}: ${rate.toFixed(0)}/s${p99 ? `, p99 ${p99.toFixed(1)} ms` : ""}` +
        (at > 0 ? `, ${mid}x (${low} to ${high})` : ""),
    );
  }
}
