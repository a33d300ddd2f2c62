import type { UrlMap } from "../http/mod.ts";

/** The proxy's target for an upstream one; null outside the base path, however it is spelled. */
function targetWithin(upstreamTarget: string, map: UrlMap): string | null {
  const resolved = URL.parse(map.upstreamOrigin + upstreamTarget)?.pathname;
  return resolved && map.proxyTarget(resolved) ? map.proxyTarget(upstreamTarget) : null;
}

/** A URL from one of the upstream's headers, as the page needs it. Its path stays as written. */
export function proxyReference(reference: string, map: UrlMap): string {
  const authority = /^(?:https?:)?\/\/[^/\\?#]*/i.exec(reference)?.[0];
  if (authority) {
    if (URL.parse(authority, map.upstreamOrigin)?.href !== `${map.upstreamOrigin}/`) {
      return reference;
    }
    const target = targetWithin(reference.slice(authority.length), map);
    return target === null ? reference : map.proxyOrigin + target;
  }
  if (!map.basePath || !/^\/(?!\\)/.test(reference)) return reference;
  const target = targetWithin(reference, map);
  // Left relative, a path outside the base would name another resource, one inside it.
  if (target === null) return map.upstreamOrigin + reference;
  return /^\/[/\\]/.test(target) ? map.proxyOrigin + target : target;
}
