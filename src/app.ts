import { createAdmin } from "./admin/mod.ts";
import {
  Clock,
  Events,
  log,
  messageOf,
  randomToken,
  StartError,
  VERSION,
  within,
} from "./base/mod.ts";
import { CacheStore } from "./cache/mod.ts";
import type { Config } from "./config/mod.ts";
import { type Bytes, globMatcher, UrlMap } from "./http/mod.ts";
import { listen, type Server } from "./listen.ts";
import { type Core, Guard, Pipeline, Replayer } from "./proxy/mod.ts";
import { QueueStore } from "./queue/mod.ts";
import { Session } from "./session/mod.ts";
import {
  claimFolder,
  isDiskFull,
  keyFromFile,
  removeIfPresent,
  StateStore,
  Vault,
} from "./storage/mod.ts";
import { Connectivity, HttpTransport, Upstream } from "./upstream/mod.ts";

export interface Secrets {
  key?: Bytes;
  adminToken?: string;
  accessToken?: string;
}

export interface Ready {
  event: "ready";
  version: string;
  pid: number;
  port: number;
  url: string;
  launchUrl: string;
  adminUrl?: string;
  adminToken?: string;
}

export interface App {
  ready: Ready;
  /** The process must exit afterwards: open streams are not waited for. */
  stop(): Promise<void>;
}

const GRACE_MS = 1000;
const SAVE_CLOCK_MS = 600_000;

function readCa(path: string): string {
  try {
    const pem = Deno.readTextFileSync(path);
    if (pem.includes("BEGIN CERTIFICATE")) return pem;
    throw new Error("it holds no PEM certificate");
  } catch (cause) {
    throw new StartError(`Cannot use server.caFile ${path}: ${messageOf(cause)}`, { cause });
  }
}

function ownOrigin(host: string, port: number): string {
  if (host === "0.0.0.0" || host === "::") return `http://127.0.0.1:${port}`;
  return `http://${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** The port is part of the page's origin, so its localStorage lasts only as long as the port. */
function listenOnKeptPort(open: (port: number) => Server, state: StateStore): Server {
  const kept = state.get<number>("port");
  try {
    const server = open(kept ?? 0);
    if (!kept) state.set("port", server.addr.port);
    return server;
  } catch (error) {
    if (!kept) throw error;
    log.warn(`Port ${kept} is in use. On another one, the page's own storage starts out empty.`);
    return open(0);
  }
}

/** Wires the parts together and listens. `requestStop` is what `POST /shutdown` calls. */
export async function startApp(
  config: Config,
  secrets: Secrets,
  requestStop: () => void,
): Promise<App> {
  const { origin, host, port, dataDir, caFile } = config.server;
  const ca = caFile ? readCa(caFile) : undefined;
  const folder = dataDir ?? Deno.makeTempDirSync({ prefix: "offline-proxy-" });
  const lock = claimFolder(folder);
  const vault = await Vault.open(secrets.key ?? keyFromFile(folder));
  const state = new StateStore(folder, vault);
  const clock = new Clock(state.get("clock"));
  const cache = new CacheStore(folder, config.cache, vault, clock);
  const queue = new QueueStore(folder, config.queue.maxSizeBytes, vault, clock);

  // The rest needs the port, so early requests wait for it.
  const pipeline = Promise.withResolvers<Pipeline>();
  const open = (port: number): Server =>
    listen(host, port, "--port", async (request) => (await pipeline.promise).handle(request));
  const server = port ? open(port) : listenOnKeptPort(open, state);
  const url = ownOrigin(host, server.addr.port), map = new UrlMap(origin, url);

  const events = new Events();
  const transport = new HttpTransport(origin, config.timeouts.connect * 1000, ca);
  const connectivity = new Connectivity(config, map, transport, events, clock);
  const upstream = new Upstream(config, map, transport, connectivity);
  const session = await Session.open(state, vault, map, clock);
  const core: Core = {
    config,
    map,
    vault,
    cache,
    queue,
    session,
    upstream,
    connectivity,
    isLoginPath: globMatcher(config.session.loginPaths, "i"),
    counts: { totalRequests: 0, cacheHits: 0, cacheMisses: 0 },
    async withRoom(step) {
      try {
        return await step();
      } catch (error) {
        if (!isDiskFull(error)) throw error;
        log.warn("The disk is full. The cache is emptied to make room for a write.");
        cache.clear();
        return await step();
      }
    },
  };
  const replayer = new Replayer(core);
  await replayer.recover();
  events.on(["networkOnline"], () => replayer.wake());
  events.on(["networkOffline"], () => {
    transport.dropIdle();
    if (connectivity.mode === "offline") upstream.abort("reads", connectivity.cause);
  });
  connectivity.onPortalGone = () => replayer.drain();

  const guard = new Guard(config, map, secrets.accessToken ?? randomToken());
  const servers = [server], { launchUrl } = guard;
  const ready: Ready = {
    event: "ready",
    version: VERSION,
    pid: Deno.pid,
    port: server.addr.port,
    url,
    launchUrl,
  };
  if (config.admin.enabled) {
    const token = secrets.adminToken ?? randomToken();
    const { fetch } = createAdmin(core, replayer, token, requestStop);
    const admin = listen(
      "127.0.0.1",
      config.admin.port,
      "--admin-port",
      (request) => fetch(request),
    );
    servers.push(admin);
    Object.assign(ready, { adminUrl: `http://127.0.0.1:${admin.addr.port}`, adminToken: token });
  }

  const saveClock = (): void => state.set("clock", clock.state);
  const purge = (): void => {
    cache.purge();
    queue.purge(config.idempotency.retentionHours * 3_600_000);
  };
  const timers = [
    setTimeout(saveClock),
    setTimeout(purge),
    setInterval(saveClock, SAVE_CLOCK_MS),
    setInterval(purge, config.cache.purgeIntervalSeconds * 1000),
  ];
  pipeline.resolve(new Pipeline(core, guard, replayer));
  connectivity.start();
  if (!config.server.passthrough) replayer.wake();

  return {
    ready,
    async stop(): Promise<void> {
      timers.forEach((timer) => clearInterval(timer));
      connectivity.stop();
      upstream.abort("reads", "The proxy is stopping");
      // A write on the wire gets a moment to be answered, or its outcome would be unknown.
      const idle = Promise.allSettled([replayer.stop(), ...servers.map((s) => s.shutdown())]);
      await within(GRACE_MS, idle);
      upstream.abort("all", "The proxy is stopping");
      await within(GRACE_MS / 4, idle);
      await session.save();
      saveClock();
      for (const store of [queue, cache, state, lock]) store.close();
      if (!dataDir) removeIfPresent(folder);
    },
  };
}
