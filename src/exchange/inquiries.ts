import { discard, readBytesWithin } from "../base/mod.ts";
import { type DialectAnswer, type PageFacts, readPage, saysSignIn } from "../dialects/mod.ts";
import { type Fields, isHtml, mediaType, readText } from "../http/mod.ts";
import type { Upstream } from "../upstream/mod.ts";
import { roleOf, type RoleParts } from "./role.ts";

const MAX_PAGE_BYTES = 4 * 1024 * 1024;

export interface InquiriesParts extends RoleParts {
  upstream: Upstream;
}

export interface Seen extends DialectAnswer {
  setCookies: string[];
  page?: PageFacts;
  /** It says that nobody is signed in. */
  asksSignIn: boolean;
  /** Nothing else changed the credentials while it was asked. */
  isCurrent: boolean;
}

/** The proxy's own GETs, by which it learns what the current credentials are worth. */
export class Inquiries {
  constructor(private readonly parts: InquiriesParts) {}

  /**
   * With the current credentials, unless `as` says otherwise. Null if no answer came, or if the
   * target would sign someone in or out. Cookies are kept only from an answer that asks no sign-in.
   */
  async get(
    target: string,
    given: Fields = {},
    as: "user" | "nobody" = "user",
  ): Promise<Seen | null> {
    const { config, rules, session, upstream } = this.parts, { generation, credentials } = session;
    const request = { method: "GET", target, headers: {}, fields: [] };
    if (roleOf(this.parts, { ...request, route: rules.routeOf(request) })) return null;
    const cookie = as === "user" ? session.cookiesForReplay(target) : "";
    const headers: Fields = {
      accept: "text/html,application/json;q=0.9,*/*;q=0.8",
      "cache-control": "no-cache",
      ...given,
      ...as === "user" && session.sittings.current.tokens,
      ...cookie && { cookie },
      "accept-encoding": "gzip",
    };
    const reply = await upstream.send({ method: "GET", target, headers }).catch(() => null);
    if (!reply) return null;
    const isEndless = mediaType(reply.headers["content-type"]) === "text/event-stream";
    if (isEndless) discard(reply.body);
    const bytes = !isEndless &&
      await readBytesWithin(reply.body, MAX_PAGE_BYTES, config.timeouts.request * 1000);
    const text = bytes ? await readText(bytes, reply.headers, MAX_PAGE_BYTES) : null;
    const page = text && isHtml(reply.headers["content-type"]) ? await readPage(text) : undefined;
    const asksSignIn = rules.asksSignIn(target, reply) || !!page?.asksSignIn ||
      (reply.status === 403 && !page && saysSignIn(text ?? ""));
    const isCurrent = generation === session.generation && credentials === session.credentials;
    if (as === "user" && !asksSignIn && isCurrent) {
      await session.absorb(reply.setCookies, target, { generation });
    }

    return { ...reply, text, page, asksSignIn, isCurrent };
  }

  /** Whether a page that needs a sign-in is served. Undefined if none is known, or it cannot tell. */
  async doCredentialsWork(target: string | null): Promise<boolean | undefined> {
    const seen = target ? await this.get(target) : null;
    if (!seen?.isCurrent) return undefined;
    // A plain 403 or 404 may be what another user gets.
    return seen.asksSignIn ? false : seen.status < 400 || undefined;
  }

  /** Whether a target is refused to someone with no credentials. */
  async isGuarded(target: string): Promise<boolean> {
    const seen = await this.get(target, {}, "nobody");
    return !!seen && (seen.asksSignIn || seen.status === 403);
  }
}
