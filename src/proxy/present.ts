import { maskUrl } from "../base/mod.ts";
import {
  canDecode,
  decode,
  discard,
  EMPTY,
  filterBody,
  gather,
  isBodiless,
  isPageLoad,
  isRedirect,
  type UrlMap,
} from "../http/mod.ts";
import { recommendMainFrame, resolveTarget } from "../navigation/mod.ts";
import { answerFilter, rewriteHeaders } from "../rewrite/mod.ts";
import { FRAME_BYTES } from "../storage/mod.ts";
import type { Answer, Core, Exchange } from "./core.ts";

/** Stored bodies that were found to need no change. */
const UNCHANGED = new WeakSet<object>();

/** Tells the host of a redirect. Returns whether the page must stay where it is. */
function staysPut(core: Core, { target, headers }: Exchange, answer: Answer, map: UrlMap): boolean {
  const sourceUrl = map.upstreamUrl(target), targetUrl = answer.headers.location;
  const isStatic = (path: string): boolean => core.staticFiles?.has(path) ?? false;
  const { action, resolution, externalUri } = recommendMainFrame(
    resolveTarget({ targetUrl, sourceUrl }, { map, isStatic }),
  );
  const isMainFrame = isPageLoad(headers) &&
    (headers["sec-fetch-dest"] ?? "document") === "document";
  const notifies = core.config.navigation.externalRedirects === "notify" && isMainFrame;
  const stays = action === "launchExternal" && (resolution.reason === "nonHttpScheme" || notifies);
  core.events.emit("redirectHandled", maskUrl(sourceUrl), {
    action,
    statusCode: answer.status,
    disposition: resolution.disposition,
    reason: resolution.reason,
    // The host must open this one, so it is whole.
    ...stays ? { externalUrl: externalUri } : { location: maskUrl(targetUrl) },
  });
  return stays;
}

/** Turns the upstream's answer, live or stored, into the one for a page that lives at `map`. */
export async function present(
  core: Core,
  exchange: Exchange,
  answer: Answer,
  map: UrlMap,
): Promise<Answer> {
  const { config: { rewrite, inject }, cache } = core, { target } = exchange, { status } = answer;
  if (isRedirect(status) && answer.headers.location && staysPut(core, exchange, answer, map)) {
    discard(answer.body);
    return { status: 204, headers: { "cache-control": "no-store" }, body: EMPTY };
  }
  const headers = { ...answer.headers }, injects = inject.sdk || inject.widget;
  rewriteHeaders(headers, map);
  // It would replace the policy that admitted the SDK in the browser's copy.
  if (status === 304 && injects) delete headers["content-security-policy"];
  if (!injects && UNCHANGED.has(answer.body)) return { ...answer, headers };
  const isPinned = (): boolean =>
    /css|json/.test(headers["content-type"] ?? "") && cache.isVerbatim(target);
  const filter = isBodiless(status) || !canDecode(headers) || isPinned()
    ? null
    : answerFilter(headers, {
      map,
      urls: rewrite.bodies,
      inject: injects && isPageLoad(exchange.headers) ? inject : null,
      onIntegrity(reference): void {
        const pinned = map.targetOf(reference, map.upstreamUrl(target));
        if (pinned) cache.keepVerbatim(pinned);
      },
    });
  if (!filter) return { ...answer, headers };

  const { "content-encoding": _coding, "content-length": length, ...plain } = headers;
  if (exchange.method === "HEAD") return { ...answer, headers: plain };
  const source = Number(length) <= FRAME_BYTES
    ? await gather(answer.body, FRAME_BYTES)
    : answer.body;
  let decoded = decode(source, headers);
  if (source instanceof Uint8Array) decoded = await gather(decoded, 16 * FRAME_BYTES);
  const body = filterBody(decoded, filter);
  // An answer with nothing to change goes out byte for byte, still compressed.
  const isSame = body instanceof Uint8Array && decoded instanceof Uint8Array &&
    body.length === decoded.length && body.every((byte, at) => byte === decoded[at]);
  if (isSame) UNCHANGED.add(source);
  return isSame ? { ...answer, headers, body: source } : { ...answer, headers: plain, body };
}
