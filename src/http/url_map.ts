import { LOOPBACK_NAMES } from "../base/mod.ts";

/** Translates between the upstream's URLs and the proxy's. A target is a raw path and query. */
export class UrlMap {
  /** `https://app.example.com` */
  readonly upstreamOrigin: string;
  /** Empty, or `/base` with no trailing slash. */
  readonly basePath: string;
  /** The proxy's origin under each of its names, `proxyOrigin` first. */
  readonly proxyOrigins: readonly string[];

  /** `proxyOrigin` is the name that the page uses, such as `http://127.0.0.1:49152`. */
  constructor(origin: string, readonly proxyOrigin: string) {
    const url = new URL(origin);
    this.upstreamOrigin = url.origin;
    this.basePath = url.pathname.replace(/\/+$/, "");
    const { port } = new URL(proxyOrigin);
    const aliases = LOOPBACK_NAMES.map((name) => `http://${name}${port && `:${port}`}`);
    this.proxyOrigins = [...new Set([proxyOrigin, ...aliases])];
  }

  upstreamUrl(proxyTarget: string): string {
    return this.upstreamOrigin + this.basePath + proxyTarget;
  }

  /** Null when the upstream's target lies outside the base path. */
  proxyTarget(upstreamTarget: string): string | null {
    if (!upstreamTarget.startsWith(this.basePath)) return null;
    const rest = upstreamTarget.slice(this.basePath.length);
    if (rest.startsWith("/")) return rest;
    return /^([?#]|$)/.test(rest) ? `/${rest}` : null;
  }

  /** The proxy's target for a URL of either side, resolved against `from`; null if foreign. */
  targetOf(reference: string, from: string = this.upstreamUrl("/")): string | null {
    const url = URL.parse(reference, from);
    if (!url) return null;
    const target = url.pathname + url.search;
    if (url.origin === this.upstreamOrigin) return this.proxyTarget(target);
    return this.proxyOrigins.includes(url.origin) ? target : null;
  }
}
