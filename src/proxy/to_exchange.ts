import { concat, filterBody, toStream } from "../base/mod.ts";
import type { Config } from "../config/mod.ts";
import type { Exchange, Rules } from "../exchange/mod.ts";
import { editBody, endToEnd, hasFields, rulePath, type UrlMap } from "../http/mod.ts";
import type { QueueStore } from "../queue/mod.ts";
import { requestFilter, restoreTarget } from "../rewrite/mod.ts";
import type { Session } from "../session/mod.ts";
import { IdResolver } from "../writes/mod.ts";
import type { Downstream } from "./downstream.ts";

const FOR_THE_PROXY = ["host", "expect", "x-offline-token", "x-offline-id-field"];

export interface ToExchangeParts {
  config: Config;
  rules: Rules;
  queue: QueueStore;
  session: Session;
}

/** The request as the upstream should see it: its own URLs, and real ids. */
export async function toExchange(
  parts: ToExchangeParts,
  { request, method, target: asked, headers: received }: Downstream,
  map: UrlMap,
): Promise<Exchange> {
  const { bodies } = parts.config.rewrite;
  const headers = endToEnd(received, FOR_THE_PROXY), idField = received["x-offline-id-field"];
  // Only our own origin is translated: a foreign one must reach the upstream as foreign.
  if (map.proxyOrigins.includes(headers.origin)) headers.origin = map.upstreamOrigin;
  const own = map.proxyOrigins.find((origin) => headers.referer?.startsWith(`${origin}/`));
  const restore = (target: string): string => bodies ? restoreTarget(target, map) : target;
  if (own) headers.referer = map.upstreamUrl(restore(headers.referer.slice(own.length)));

  const ids = new IdResolver(parts.queue.tempIds),
    target = ids.inText(restore(asked));
  // Before the body is read, so that the write is of whoever was there when it began.
  const caller = parts.session.observe(headers, target);
  const isChunked = "transfer-encoding" in received;
  let body = isChunked || Number(received["content-length"]) > 0 ? request.body : null;
  const filter = body && bodies ? requestFilter(headers, map) : null, hasIds = hasFields(headers);
  if (body && filter && isChunked && !(hasIds && parts.config.collections.length > 0)) {
    body = toStream(filterBody(body, filter));
  } else if (body && (filter || hasIds)) {
    body = toStream(
      await editBody(body, headers, (bytes) => {
        const restored = filter ? concat([filter.push(bytes), filter.end()]) : bytes;
        return hasIds ? ids.inBody(restored, headers) : restored;
      }),
    );
  }
  const route = parts.rules.routeOf(rulePath(target));
  return {
    method,
    target,
    headers,
    body,
    client: request,
    route,
    caller,
    idField,
    hasTempId: ids.unresolved,
  };
}
