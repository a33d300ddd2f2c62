import { EMPTY, gather, toStream } from "../base/mod.ts";
import { dialectsOf } from "../dialects/mod.ts";
import type { Exchange } from "../exchange/mod.ts";

const MAX_READ_BODY_BYTES = 4 * 1024 * 1024;

/** What a write does offline. For a POST that only reads, this sets `readBody`. */
export async function writePolicy(exchange: Exchange): Promise<"queue" | "read" | "fail"> {
  const rule = exchange.route?.write ?? "queue";
  if (rule === "queue" || rule === "fail") return rule;
  if (exchange.method !== "POST") return "queue";
  const gathered = await gather(exchange.body ?? EMPTY, MAX_READ_BODY_BYTES);
  exchange.body = toStream(gathered);
  const body = gathered instanceof Uint8Array ? gathered : null;
  const policy =
    await (rule === "graphql" ? dialectsOf(exchange).find(({ policy }) => policy) : undefined)
      ?.policy?.(exchange, body) ?? (body ? "read" : "fail");
  if (body && policy === "read") exchange.readBody = body;
  return policy;
}
