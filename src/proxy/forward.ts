import { type Fields, isRedirect, rulePath } from "../http/mod.ts";
import type { Sender } from "../session/mod.ts";
import type { Call, Reply } from "../upstream/mod.ts";
import type { Answer, Core } from "./core.ts";

/** The headers with the jar's cookies in place of the page's copies. */
export function withCookies({ session }: Core, target: string, headers: Fields): Fields {
  const cookie = session.cookies.forRequest(target, headers.cookie);
  return cookie ? { ...headers, cookie } : headers;
}

/** Sends with the current cookies, and keeps those that come back unless the user has changed. */
export function forward(core: Core, call: Call, sender: Sender): Promise<Reply> {
  return send(core, { ...call, headers: withCookies(core, call.target, call.headers) }, sender);
}

/** As `forward`, for a call that has its cookies already. */
export async function send(core: Core, call: Call, sender: Sender): Promise<Reply> {
  const { session } = core, { generation } = sender;
  if (generation !== session.generation) throw new Error("The user changed meanwhile");
  const reply = await core.upstream.send(call);
  if (reply.setCookies.length > 0) await session.absorb(reply.setCookies, call.target, sender);
  const signsOut = /"(cookies|\*)"/.test(reply.headers["clear-site-data"] ?? "");
  if (signsOut && generation === session.generation) await session.signOut();
  return reply;
}

/** Where a redirect leads, if not to an ordinary page of the app. */
export function detour(core: Core, target: string, answer: Answer): "login" | "elsewhere" | null {
  if (!isRedirect(answer.status) || !answer.headers.location) return null;
  const { map } = core, url = URL.parse(answer.headers.location, map.upstreamUrl(target));
  if (url?.origin !== map.upstreamOrigin) return "elsewhere";
  return core.isLoginPath(rulePath(map.proxyTarget(url.pathname) ?? url.pathname)) ? "login" : null;
}

/** RFC 9111 §4.4 */
export function invalidateAfter({ cache, map }: Core, target: string, answer: Answer): void {
  if (answer.status >= 400) return;
  cache.invalidate(target);
  for (const reference of [answer.headers.location, answer.headers["content-location"]]) {
    const named = reference && map.targetOf(reference, map.upstreamUrl(target));
    if (named) cache.invalidate(named);
  }
}
