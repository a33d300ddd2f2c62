import { request } from "../support/client.ts";
import { reservePort } from "../support/ports.ts";
import { spawn, tempDir } from "../support/process.ts";
import { startProxy } from "../support/proxy.ts";
import { until } from "../support/wait.ts";
import { median, memory } from "./measure.ts";

const ROUNDS = 3;
const SECONDS = 3;

async function startNginx(folder, name, port, http) {
  const temps = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) =>
    `${kind}_temp_path ${folder}/${name}-${kind};`
  );
  const file = `${folder}/${name}.conf`;
  Deno.writeTextFileSync(
    file,
    `daemon off; master_process off; pid ${folder}/${name}.pid; events {}
    http { access_log off; keepalive_requests 1000000; ${temps.join(" ")} ${http} }`,
  );
  const nginx = spawn(["nginx", "-e", "stderr", "-c", file]);
  await until(() => request(port, "/hit").catch(() => null), name);
  return nginx;
}

async function wrk(port, path) {
  const run = spawn([
    "wrk",
    "-t1",
    "-c16",
    `-d${SECONDS}s`,
    "--latency",
    `http://127.0.0.1:${port}${path}`,
  ]);
  await run.exited;
  if (/Non-2xx|Socket errors/.test(run.stdout)) throw new Error(run.stdout);
  const [, p99, unit] = run.stdout.match(/99%\s+([\d.]+)(\w+)/);
  return {
    rate: Number(run.stdout.match(/Requests\/sec:\s+([\d.]+)/)[1]),
    p99: p99 * { us: 0.001, ms: 1, s: 1000 }[unit],
  };
}

/** 10 KiB of JSON over 16 connections, against nginx's proxy_cache in alternating rounds. */
export async function throughput(program) {
  using folder = tempDir();
  const { path } = folder, originPort = reservePort(), peerPort = reservePort();
  Deno.writeTextFileSync(`${path}/body`, JSON.stringify("x".repeat(10238)));
  const location = (name, control) =>
    `location /${name} { alias ${path}/body; add_header Cache-Control ${control}; }`;
  await using _origin = await startNginx(
    path,
    "origin",
    originPort,
    `default_type application/json; server { listen 127.0.0.1:${originPort};
      ${location("hit", "max-age=3600")} ${
      location("pass", "no-store")
    } location / { return 204; } }`,
  );
  await using _peer = await startNginx(
    path,
    "peer",
    peerPort,
    `proxy_cache_path ${path}/cache keys_zone=zone:1m;
    upstream origin { server 127.0.0.1:${originPort}; keepalive 32; }
    server { listen 127.0.0.1:${peerPort}; location / { proxy_pass http://origin; proxy_cache zone;
      proxy_http_version 1.1; proxy_set_header Connection ""; } }`,
  );
  await using proxy = await startProxy(`http://127.0.0.1:${originPort}`, {
    admin: { enabled: false },
  }, { program });
  await proxy.get("/hit");
  console.log(`memory after one request: ${memory(proxy.pid, "VmRSS")} MB`);
  for (const target of ["/hit", "/pass"]) {
    const ours = [], theirs = [];
    for (let round = 0; round < ROUNDS; round++) {
      ours.push(await wrk(proxy.port, target));
      theirs.push(await wrk(peerPort, target));
    }
    const [a, b] = [ours, theirs].map((runs) => ({
      rate: median(runs.map(({ rate }) => rate)),
      p99: median(runs.map(({ p99 }) => p99)),
    }));
    const show = ({ rate, p99 }) => `${rate.toFixed(0)}/s, p99 ${p99.toFixed(1)} ms`;
    console.log(`${target}: ${show(a)}; nginx ${show(b)}; ${(a.rate / b.rate).toFixed(2)}x`);
  }
  console.log(`peak memory under load: ${memory(proxy.pid, "VmHWM")} MB`);
}
