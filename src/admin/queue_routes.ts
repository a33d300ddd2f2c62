import { Hono } from "hono";
import { maskHeaders, maskUrl } from "../base/mod.ts";
import type { Core, Replayer } from "../proxy/mod.ts";
import type { ListName, WriteRow } from "../queue/mod.ts";
import { fail, isoTime, pageOf } from "./requests.ts";

export function queueRoutes({ queue, session, map, connectivity }: Core, replayer: Replayer): Hono {
  async function view(row: WriteRow, list: ListName): Promise<Record<string, unknown>> {
    const write = await queue.open(row), settledAt = isoTime(row.settled_at);
    const isOthers = !session.owners.includes(row.owner), isLocked = queue.isLocked(row);
    const byList = {
      waiting: {
        state: isLocked ? "locked" : isOthers ? "held" : row.state,
        heldReason: isLocked ? null : isOthers ? "other_user" : row.reason,
        nextRetryAt: isoTime(replayer.nextRetryAt(row.id)),
      },
      dropped: { state: "dropped", droppedAt: settledAt, dropReason: row.reason },
      delivered: {
        state: "delivered",
        deliveredAt: settledAt,
        needsReview: row.state === "review",
      },
    };
    return {
      id: row.id,
      method: write?.method ?? null,
      url: write && maskUrl(map.upstreamUrl(write.target)),
      headers: maskHeaders(write?.headers ?? {}),
      queuedAt: isoTime(row.queued_at),
      retryCount: row.attempts,
      statusCode: row.status,
      errorMessage: row.state === "delivered" ? null : write?.outcome?.message ?? null,
      ...byList[list],
    };
  }

  const app = new Hono();
  app.post("/drain", async (c) => {
    if (!connectivity.online) await connectivity.probe();
    await replayer.drain();
    return c.json({ queueLength: queue.count("waiting") });
  });
  app.delete("/dropped", (c) => c.json({ removed: queue.discard("dropped", null) }));
  for (const list of ["dropped", "delivered", "waiting"] as const) {
    const base = list === "waiting" ? "" : `/${list}`;
    const find = (id = ""): WriteRow => queue.get(list, id) ?? fail(404, `No such ${list} write.`);
    app.get(base || "/", async (c) => {
      const rows = queue.list(list, ...pageOf(c)), total = queue.count(list);
      return c.json({ items: await Promise.all(rows.map((row) => view(row, list))), total });
    });
    app.get(`${base}/:id/body`, async (c) => {
      const write = await queue.open(find(c.req.param("id"))) ??
        fail(409, "The write is locked or damaged.");
      const headers = { "content-type": "application/octet-stream" };
      return new Response(queue.files.read(write.body), { headers });
    });
    app.delete(`${base}/:id`, (c) => {
      const removed = queue.discard(list, find(c.req.param("id")).id);
      replayer.wake();
      return removed ? c.json({ removed }) : fail(409, "The write is being sent.");
    });
    if (list === "waiting") continue;
    app.post(`${base}/:id/retry`, (c) => {
      const { id } = find(c.req.param("id"));
      if (!queue.retry(id)) fail(409, "The write was delivered and needs no review.");
      replayer.wake();
      return c.json({ id });
    });
  }
  return app;
}
