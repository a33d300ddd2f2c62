import type { NewEntry } from "../cache/mod.ts";
import { type Body, type Bytes, isEncoded, isJson, toStream } from "../http/mod.ts";
import type { StoredBody } from "../storage/mod.ts";
import type { Reply } from "../upstream/mod.ts";
import type { Core } from "./core.ts";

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
): Body {
  const limit = Math.min(config.cache.maxEntryBytes, config.cache.maxSizeBytes);
  const length = Number(reply.headers["content-length"]);
  if (length > limit) return reply.body;
  const reader = toStream(reply.body).getReader();
  const spool = cache.files.spool({ sealed: entry.owner !== "", durable: true });
  let filling = true;
  const giveUp = (): void => {
    if (filling) spool.discard();
    filling = false;
  };
  const keep = async (chunk: Bytes | undefined): Promise<void> => {
    if (chunk) await spool.write(chunk);
    if (spool.size > limit) return giveUp();
    if (chunk && spool.size !== length) return;
    filling = false;
    const body = await spool.finish(), { status, headers } = reply;
    const outdated = cache.invalidatedSince(epoch, entry.target);
    const stored = looksWhole(reply, body) &&
      await cache.put({ ...entry, status, headers, body, outdated });
    if (!stored) spool.discard();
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

/** Reads a body to its end for the sake of the fill behind it. */
export async function drain(body: Body): Promise<void> {
  await toStream(body).pipeTo(new WritableStream()).catch(() => {});
}
