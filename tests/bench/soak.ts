import { sleep } from "../../src/base/mod.ts";
import { startOrigin } from "../support/origin.ts";
import { openFiles } from "../support/process.ts";
import { median, memory, startPlain } from "./measure.ts";
import { BODY } from "./peers.ts";

const MINUTES = 10;
const FILE = new Uint8Array(1e6);

function answer({ url }, response) {
  const kind = url.split("/")[1];
  if (kind === "events") {
    response.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n");
    return;
  }
  if (kind === "file") return { body: FILE, headers: { "cache-control": "max-age=5" } };
  const headers = {
    "content-type": "application/json",
    "cache-control": { hit: "max-age=3600", pass: "no-store" }[kind] ?? "max-age=1",
    ...kind === "cookie" && { "set-cookie": `sid=${crypto.randomUUID()}; Path=/; HttpOnly` },
  };
  return { body: kind === "forms" ? "{}" : BODY, headers };
}

/** One client each: a pause in ms, and its nth request. `leave` hangs up after the head. */
const CLIENTS = [
  [2, (n) => [`/hit/${n % 200}`]],
  [5, (n) => [`/new/${n}`]],
  [5, (n) => [`/short/${n % 50}`]],
  [5, (n) => [`/pass/${n}`]],
  [200, (n) => [`/cookie/${n}`]],
  [100, (n) => [`/file/${n % 40}`, { leave: n % 3 === 0 }]],
  [50, () => ["/events", { leave: true, headers: { accept: "text/event-stream" } }]],
  [25, (n) => ["/forms", { method: "POST", body: n % 100 === 0 ? FILE : BODY }]],
];

/** 55 s in which the upstream is up, gone, up, stalled and up again. */
async function flap(origin) {
  for (let turn = 0; turn < 2; turn++) {
    await sleep(6000);
    await origin.stop();
    await sleep(6000);
    await origin.start();
    await sleep(6000);
    origin.stalled = true;
    await sleep(5500);
    origin.stalled = false;
    await sleep(4000);
    origin.requests.length = 0;
  }
}

/** Ten minutes of mixed load. Each ends with a rest, after which the open files are counted. */
export async function soak(program) {
  await using origin = await startOrigin(answer);
  await using proxy = await startPlain(program, origin, {
    admin: { enabled: true },
    cache: { maxSizeBytes: 50e6 },
    timeouts: { fallback: 1, request: 3 },
  });
  // As an open dashboard does. It also fills the bounded log of events in the first minute.
  const events = await fetch(`${proxy.adminUrl}/events`, {
    headers: { authorization: `Bearer ${proxy.adminToken}` },
  });
  events.body.pipeTo(new WritableStream()).catch(() => {});
  const minutes = [];
  for (let minute = 1, n = 0; minute <= MINUTES; minute++) {
    let isBusy = true;
    const sizes = [], sampler = setInterval(() => sizes.push(memory(proxy.pid, "RssAnon")), 500);
    const clients = CLIENTS.map(async ([pause, make]) => {
      for (; isBusy; await sleep(pause)) {
        const [path, { leave, ...init } = {}] = make(n++);
        const { body } = await fetch(proxy.url + path, init);
        // An outage cuts the bodies that are under way.
        await (leave ? body.cancel() : body.pipeTo(new WritableStream())).catch(() => {});
      }
    });
    await flap(origin);
    isBusy = false;
    await Promise.all(clients);
    clearInterval(sampler);
    await proxy.untilDrained();
    await sleep(5000);
    const files = openFiles(proxy.pid).length;
    minutes.push({ size: median(sizes), files });
    console.log(`minute ${minute}: ${median(sizes)} MB without code, ${files} open, ${n} requests`);
  }
  // The bounded caches fill in the first minutes.
  const [early, late] = [minutes.slice(2, 5), minutes.slice(-3)];
  const grew = (key, slack) =>
    median(late.map((one) => one[key])) > median(early.map((one) => one[key])) + slack;
  console.log(`peak memory: ${memory(proxy.pid, "VmHWM")} MB`);
  if (grew("size", 8) || grew("files", 4)) throw new Error("Memory or open files grew");
}
