import {
  Clock,
  Events,
  log,
  messageOf,
  randomToken,
  sleep,
  StartError,
  VERSION,
  within,
} from "./base/mod.ts";
import { CacheStore, Gaps } from "./cache/mod.ts";
import type { Config, RestoredCookie, Secrets } from "./config/mod.ts";
import { type Bytes, globMatcher, UrlMap } from "./http/mod.ts";
import { type Handler, listen, listenRaw, type Server } from "./listen.ts";
import { Bridge } from "./page/bridge.ts";
import { pageServices } from "./page_services.ts";
import { Collections, type Core, Guard, Pipeline, Reads, Replayer, Warmup } from "./proxy/mod.ts";
import { QueueStore } from "./queue/mod.ts";
import { Session } from "./session/mod.ts";
import { Simulator } from "./simulator/mod.ts";
import {
  claimFolder,
  isDiskFull,
  keyFromFile,
  removeIfPresent,
  StateStore,
  Vault,
} from "./storage/mod.ts";
import { Connectivity, HttpTransport, Upstream } from "./upstream/mod.ts";

export interface Launch extends Secrets {
  /** Restored before the first upstream request. */
  cookies?: RestoredCookie[];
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

const MAX_PAGE_BYTES = 8 * 1024 * 1024;
const GRACE_MS = 1000;
const SAVE_CLOCK_MS = 600_000;
const SAVE_USES_MS = 5000;
/** After the first page has loaded. */
const FIRST_PURGE_MS = 3000;

async function readSetting<T>(
  key: string,
  path: string | null,
  read: (path: string) => T | Promise<T>,
): Promise<T | null> {
  try {
    return path ? await read(path) : null;
  } catch (cause) {
    throw new StartError(`Cannot use ${key} ${path}: ${messageOf(cause)}`, { cause });
  }
}

function readCa(path: string): string {
  const pem = Deno.readTextFileSync(path);
  if (pem.includes("BEGIN CERTIFICATE")) return pem;
  throw new Error("it holds no PEM certificate");
}

function readOfflinePage(path: string): Bytes {
  if (Deno.statSync(path).size > MAX_PAGE_BYTES) throw new Error("it is larger than 8 MiB");
  return Deno.readFileSync(path);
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
  secrets: Launch,
  requestStop: () => void,
): Promise<App> {
  const { origin, host, port, dataDir, caFile } = config.server;
  const ca = await readSetting("server.caFile", caFile, readCa) ?? undefined;
  const offlinePage = await readSetting(
    "fallback.offlinePage",
    config.fallback.offlinePage,
    readOfflinePage,
  ).catch((error) => {
    log.warn(`${messageOf(error)}. The built-in page is used.`);
    return null;
  });
  const { staticDir } = config.server;
  const staticFiles = staticDir
    ? new (await import("./static/mod.ts")).StaticFiles(staticDir)
    : null;
  const events = new Events();
  const folder = dataDir ?? Deno.makeTempDirSync({ prefix: "offline-proxy-" });
  const lock = claimFolder(folder);
  const vault = await Vault.open(secrets.key ?? keyFromFile(folder));
  const state = new StateStore(folder, vault);
  const clock = new Clock(state.get("clock"));
  const cache = new CacheStore(folder, config.cache, vault, clock);
  const queue = new QueueStore(folder, config.queue.maxSizeBytes, vault, clock, events);

  // The rest needs the port, so early requests wait for it.
  const wired = Promise.withResolvers<Handler>();
  let handle: Handler = async (request, cut) => (await wired.promise)(request, cut);
  const open = (port: number): Server =>
    (config.server.passthrough ? listenRaw : listen)(
      host,
      port,
      "--port",
      (request, cut) => handle(request, cut),
    );
  const server = port ? open(port) : listenOnKeptPort(open, state);
  const url = ownOrigin(host, server.addr.port), map = new UrlMap(origin, url);

  const wire = new HttpTransport(origin, config.timeouts.connect * 1000, ca);
  const simulator = new Simulator(wire, map.basePath, config.simulator);
  const connectivity = new Connectivity(config, map, simulator, events, clock);
  const upstream = new Upstream(config, map, simulator, connectivity);
  const session = await Session.open({
    store: state,
    vault,
    map,
    clock,
    events,
    mode: config.cookies.mode,
  });
  if (secrets.cookies) await session.restore(secrets.cookies);
  const routes = config.routes.map((route) => ({ route, matches: globMatcher([route.path]) }));
  const core: Core = {
    config,
    map,
    vault,
    cache,
    queue,
    session,
    upstream,
    connectivity,
    events,
    gaps: new Gaps(),
    staticFiles,
    offlinePage,
    routeOf: (path) => routes.find(({ matches }) => matches(path))?.route,
    isLogoutPath: globMatcher(config.session.logoutPaths, "i"),
    isLoginPath: globMatcher(config.session.loginPaths, "i"),
    counts: { totalRequests: 0, cacheHits: 0, cacheMisses: 0 },
    async withRoom(step) {
      try {
        return await step();
      } catch (error) {
        if (!isDiskFull(error)) throw error;
        log.warn("The disk is full. The cache is emptied to make room for a write.");
        try {
          if (cache.totals.count > 0) cache.clear();
          queue.makeRoom();
        } catch { /* the step may fit all the same */ }
        return await step();
      }
    },
  };
  const collections = new Collections(core), replayer = new Replayer(core, collections);
  const reads = new Reads(core), warmup = new Warmup(core, reads), bridge = new Bridge(events);
  await replayer.recover();
  const { seed } = config.cache;
  if (cache.totals.count === 0) {
    await readSetting("cache.seed", seed, async (path) => {
      const { importHar } = await import("./admin/har/mod.ts");
      const { importedCount, skippedCount } = await importHar(Deno.openSync(path).readable, core);
      log[importedCount > 0 ? "info" : "warn"](
        `cache.seed: ${importedCount} answers stored, ${skippedCount} skipped.`,
      );
    });
  }
  simulator.onChange = () => void connectivity.probe();
  events.on(["networkOnline", "sessionChanged"], () => {
    replayer.wake();
    warmup.refreshStartup();
  });
  events.on(["networkOffline"], () => {
    wire.dropIdle();
    if (connectivity.mode === "offline") upstream.abort("reads", connectivity.cause);
  });
  connectivity.onPortalGone = () => replayer.drain();

  const guard = new Guard(config, map, secrets.accessToken ?? randomToken());
  const closers: (() => void)[] = [() => bridge.close(), () => simulator.close()];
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
    const { createAdmin } = await import("./admin/mod.ts");
    const admin = listen(
      "127.0.0.1",
      config.admin.port,
      "--admin-port",
      (request) => api.fetch(request),
    );
    const parts = { replayer, warmup, simulator, bridge, token };
    const api: ReturnType<typeof createAdmin> = createAdmin({
      ...core,
      ...parts,
      shutdown: requestStop,
    });
    servers.push(admin);
    closers.push(() => api.close());
    Object.assign(ready, { adminUrl: `http://127.0.0.1:${admin.addr.port}`, adminToken: token });
  }

  const saveClock = (): void => state.set("clock", clock.state);
  const purge = (): void => {
    cache.purge();
    queue.purge(config.idempotency.retentionHours * 3_600_000);
  };
  const timers = [
    setTimeout(saveClock),
    setTimeout(purge, FIRST_PURGE_MS),
    setInterval(() => cache.saveUses(), SAVE_USES_MS),
    setInterval(saveClock, SAVE_CLOCK_MS),
    setInterval(purge, config.cache.purgeIntervalSeconds * 1000),
  ];
  let page: Promise<{ fetch(request: Request): Response | Promise<Response> }> | undefined;
  const reserved = async (request: Request): Promise<Response> => {
    page ??= import("./page/mod.ts").then(({ createPageRoutes }) => {
      const routes = createPageRoutes(pageServices(core, replayer, warmup, bridge));
      closers.push(() => routes.close());
      return routes;
    });
    return await (await page).fetch(request);
  };
  const stopping = new AbortController();
  const pipeline = new Pipeline(core, {
    guard,
    reads,
    collections,
    replayer,
    warmup,
    reserved,
    stopping: stopping.signal,
  });
  handle = (request, cut) => pipeline.handle(request, cut);
  wired.resolve(handle);
  events.emit("serverStarted", "", { port: ready.port });
  // After the ready line, which must not wait for the network.
  timers.push(setTimeout(() => {
    connectivity.start().then(() => replayer.wake());
    warmup.refreshStartup();
  }));

  return {
    ready,
    async stop(): Promise<void> {
      timers.forEach((timer) => clearInterval(timer));
      connectivity.stop();
      events.emit("serverStopped");
      stopping.abort();
      for (const close of closers) close();
      // A moment for WebSockets to pass their close on.
      await sleep(0);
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
