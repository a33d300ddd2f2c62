import { explicitLifetime, isPrivate, type NewEntry, storageVerdict } from "../cache/mod.ts";
import { type Body, type Bytes, isEncoded, isJson, toStream } from "../http/mod.ts";
import type { StoredBody } from "../storage/mod.ts";
import type { Reply } from "../upstream/mod.ts";
import type { Core, Exchange } from "./core.ts";
import { withCookies } from "./forward.ts";
import type { Release } from "./misses.ts";

/** Where only a closed connection ends the body, a cut looks like the end. JSON can tell. */
function looksWhole({ framed, headers }: Reply, body: StoredBody): boolean {
  if (framed || !(body instanceof Uint8Array) || isEncoded(headers)) return true;
  try {
    if (isJson(headers["content-type"])) JSON.parse(new TextDecoder().decode(body));
    return true;
  } catch {
    return false;
  }
}

/** Passes a body on, and stores it once all of it has come, just before its last byte goes out. */
export function fill(
  { cache, config }: Core,
  reply: Reply,
  entry: Pick<NewEntry, "owner" | "target" | "request">,
  epoch: number,
  release?: Release,
): Body {
  const limit = Math.min(config.cache.maxEntryBytes, config.cache.maxSizeBytes);
  const length = Number(reply.headers["content-length"]);
  if (length > limit) {
    release?.("unshared");
    return reply.body;
  }
  // The answer's own headers are about to be rewritten for the page.
  const { status } = reply, headers = { ...reply.headers };
  const reader = toStream(reply.body).getReader();
  const spool = cache.files.spool({ sealed: entry.owner !== "", durable: true });
  let filling = true;
  const end = (isStored: boolean): void => {
    filling = false;
    if (!isStored) spool.discard();
    release?.(isStored ? "stored" : "failed");
  };
  const giveUp = (): void => void (filling && end(false));
  const store = async (): Promise<boolean> => {
    filling = false;
    const body = await spool.finish(), outdated = cache.invalidatedSince(epoch, entry.target);
    return looksWhole({ ...reply, headers }, body) &&
      await cache.put({ ...entry, status, headers, body, outdated });
  };
  const keep = async (chunk: Bytes | undefined): Promise<void> => {
    if (chunk) await spool.write(chunk);
    if (spool.size > limit) giveUp();
    else if (filling && (!chunk || spool.size === length)) end(await store().catch(() => false));
  };
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const { value } = await reader.read().catch((error) => {
        giveUp();
        throw error;
      });
      if (filling) await keep(value).catch(giveUp);
      if (value) controller.enqueue(value);
      else controller.close();
    },
    cancel(reason): Promise<void> {
      giveUp();
      return reader.cancel(reason);
    },
  });
}

/** A POST's answer that names its own URL and a lifetime answers later GETs. RFC 9110 §9.3.3 */
export function fillFromPost(core: Core, exchange: Exchange, reply: Reply): void {
  const { method, target, route, caller } = exchange, { map, config } = core;
  const named = reply.headers["content-location"];
  if (method !== "POST" || reply.status !== 200 || named === undefined) return;
  const request = withCookies(core, target, exchange.headers);
  if (
    map.targetOf(named, map.upstreamUrl(target)) !== target ||
    (route?.strategy ?? config.cache.strategy) === "network-only" ||
    !explicitLifetime(reply.headers, Date.now()) ||
    storageVerdict(request, reply, route, undefined) !== "store"
  ) return;
  const owner = isPrivate(request, reply.headers, core.session.user !== null) ? caller.viewer : "";
  reply.body = fill(core, reply, { owner, target, request }, core.cache.epoch);
}

/** Reads a body to its end for the sake of the fill behind it. */
export async function drain(body: Body): Promise<void> {
  await toStream(body).pipeTo(new WritableStream()).catch(() => {});
}
