import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import { isSameSecret, MASK, maskUrl } from "../base/mod.ts";
import { EMPTY, isLoopbackName, problem, readText } from "../http/mod.ts";
import type { Core, Replayer } from "../proxy/mod.ts";
import { queueRoutes } from "./queue_routes.ts";
import { fail, isoTime, pageOf } from "./requests.ts";

const MAX_BODY_BYTES = 64 * 1024;

export function createAdmin(core: Core, replayer: Replayer, token: string, stop: () => void): Hono {
  const { cache, queue, connectivity, session, map, counts } = core;
  const startedAt = Date.now(), startTick = performance.now();
  const network = (): object => ({ mode: connectivity.mode, online: connectivity.online });
  const targetOf = (url?: string): string =>
    (url && map.targetOf(url)) || fail(400, "url must be a URL or path of the origin.");

  const app = new Hono();
  app.notFound(() => problem(404, "Not found", "No such route."));
  app.onError((error) =>
    error instanceof HTTPException ? error.getResponse() : problem(500, "Failed", error.message)
  );
  app.use(async (c, next) => {
    if (!isLoopbackName(c.req.header("host")?.replace(/:\d+$/, "") ?? "")) {
      return problem(403, "Refused", "The Host is not this listener's.");
    }
    if (!isSameSecret(c.req.header("authorization") ?? "", `Bearer ${token}`)) {
      const detail = "Send Authorization: Bearer and the ready line's adminToken.";
      return problem(401, "Unauthorized", detail, { "www-authenticate": "Bearer" });
    }
    await next();
  });

  app.get("/config", (c) => c.json(core.config));
  app.post("/shutdown", (c) => {
    stop();
    return c.json({ stopping: true }, 202);
  });
  app.get("/stats", (c) =>
    c.json({
      online: connectivity.online,
      ...counts,
      cacheHitRate: counts.cacheHits / (counts.cacheHits + counts.cacheMisses || 1),
      queueLength: queue.count("waiting"),
      droppedRequestsCount: queue.count("dropped"),
      startedAt: isoTime(startedAt),
      uptimeSeconds: Math.floor((performance.now() - startTick) / 1000),
    }));

  app.get("/network", (c) => c.json(network()));
  app.put("/network", async (c) => {
    const text = await readText(c.req.raw.body ?? EMPTY, {}, MAX_BODY_BYTES);
    const mode: unknown = await new Response(text).json().then((body) => body?.mode, () => null);
    if (mode !== "auto" && mode !== "offline") {
      return fail(400, 'mode must be "auto" or "offline", in a JSON body of up to 64 KiB.');
    }
    await connectivity.setMode(mode);
    return c.json(network());
  });
  app.post("/network/probe", async (c) => {
    await connectivity.probe();
    return c.json(network());
  });

  app.get("/cache", async (c) => {
    const items = (await cache.list(...pageOf(c))).map((entry) => ({
      url: maskUrl(map.upstreamUrl(entry.target)),
      statusCode: entry.status,
      contentType: entry.headers["content-type"] ?? null,
      createdAt: isoTime(entry.receivedAt),
      expiresAt: isoTime(entry.staleAt),
      status: entry.state,
      sizeBytes: entry.size,
    }));
    return c.json({ items, total: cache.totals.count });
  });
  app.get("/cache/stats", (c) => {
    const { count, size } = cache.totals;
    return c.json({ totalEntries: count, totalSizeBytes: size });
  });
  app.delete("/cache", (c) => {
    const { url, expired } = c.req.query();
    if (url !== undefined) return c.json({ removed: cache.removeTarget(targetOf(url)) });
    if (expired !== undefined && expired !== "true") fail(400, "expired must be true or left out.");
    return c.json({ removed: expired ? cache.purge() : cache.clear() });
  });

  app.get("/cookies", (c) => {
    const [limit, offset] = pageOf(c), { cookies } = session.jar;
    const items = cookies.slice(offset, offset + limit)
      .map((cookie) => ({ ...cookie, value: MASK, expiresAt: isoTime(cookie.expiresAt) }));
    return c.json({ items, total: cookies.length });
  });
  app.get(
    "/cookies/header",
    (c) => c.json({ header: session.jar.header(targetOf(c.req.query("url"))) }),
  );
  app.delete("/cookies", async (c) => {
    const before = session.jar.cookies.length;
    session.jar.clear(c.req.query("domain"));
    await session.save();
    return c.json({ removed: before - session.jar.cookies.length });
  });

  return app.route("/queue", queueRoutes(core, replayer));
}
