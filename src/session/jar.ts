import type { Clock } from "../base/mod.ts";
import { pathOf, type UrlMap } from "../http/mod.ts";

export interface StoredCookie {
  name: string;
  value: string;
  domain: string;
  path: string;
  expiresAt: number | null;
  httpOnly: boolean;
  secure: boolean;
}

export interface JarState {
  cookies: StoredCookie[];
  /** Every name that the upstream has set. The page's copy of such a cookie is never believed. */
  names: string[];
}

/** The proxy's own cookies, which never go upstream. */
export const OWN_COOKIE_PREFIX = "__offline_";
const MAX_COOKIES = 500;
const MAX_COOKIE_BYTES = 8192;

/** RFC 6265 §5.1.4 */
function covers(cookiePath: string, path: string): boolean {
  return path === cookiePath || path.startsWith(cookiePath.replace(/\/?$/, "/"));
}

/** The cookies of the upstream's real origin. */
export class Jar {
  constructor(
    readonly state: JarState,
    private readonly map: UrlMap,
    private readonly clock: Clock,
  ) {}

  get cookies(): StoredCookie[] {
    const now = this.clock.now();
    return this.state.cookies.filter(({ expiresAt }) => expiresAt === null || expiresAt > now);
  }

  /** The jar's cookies for a target, then those that the page made itself. */
  header(target: string, pageHeader = ""): string {
    const path = this.map.basePath + pathOf(target);
    const ours = this.cookies.filter((cookie) => covers(cookie.path, path))
      .sort((a, b) => b.path.length - a.path.length).map(({ name, value }) => `${name}=${value}`);
    const pages = pageHeader.split(/;\s*/).filter((pair) =>
      pair && !pair.startsWith(OWN_COOKIE_PREFIX) && !this.state.names.includes(pair.split("=")[0])
    );
    return [...ours, ...pages].join("; ");
  }

  /** The acceptable ones among an answer's `Set-Cookie` headers. */
  async parse(setCookies: string[], target: string): Promise<StoredCookie[]> {
    if (setCookies.length === 0) return [];
    const { CookieJar } = await import("tough-cookie");
    const judge = new CookieJar(), url = this.map.upstreamUrl(target), now = this.clock.now();
    return setCookies.filter((header) => header.length <= MAX_COOKIE_BYTES).flatMap((header) => {
      const cookie = judge.setCookieSync(header, url, { ignoreError: true });
      if (!cookie) return [];
      const { key: name, value, httpOnly, secure } = cookie;
      const expiry = cookie.expiryTime(new Date(now)) ?? Infinity;
      const expiresAt = expiry === Infinity ? null : Math.max(0, expiry);
      const domain = cookie.domain ?? "", path = cookie.path ?? "/";
      return [{ name, value, domain, path, expiresAt, httpOnly, secure }];
    });
  }

  /** Returns `Set-Cookie` headers that let the page read those that are not HttpOnly. */
  store(cookies: StoredCookie[]): string[] {
    const { state } = this;
    for (const cookie of cookies) {
      const others = this.cookies.filter(({ name, domain, path }) =>
        name !== cookie.name || domain !== cookie.domain || path !== cookie.path
      );
      state.cookies = [...others, cookie].slice(-MAX_COOKIES);
      state.names = [...new Set([...state.names, cookie.name])].slice(-2 * MAX_COOKIES);
    }
    return cookies.filter(({ httpOnly }) => !httpOnly).map(({ name, value, path, expiresAt }) => {
      const age = expiresAt === null
        ? ""
        : `; Max-Age=${Math.max(0, Math.round((expiresAt - this.clock.now()) / 1000))}`;
      const secure = /^__(Host|Secure)-/.test(name) ? "; Secure" : "";
      return `${name}=${value}; Path=${this.map.proxyTarget(path) ?? "/"}${age}${secure}`;
    });
  }

  clear(domain?: string): void {
    this.state.cookies = domain ? this.cookies.filter((cookie) => cookie.domain !== domain) : [];
  }
}
