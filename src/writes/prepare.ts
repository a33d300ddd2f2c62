import { type Body, discard } from "../base/mod.ts";
import type { Forwarder, Rules } from "../exchange/mod.ts";
import {
  editBody,
  editLatin1,
  type Fields,
  hasFields,
  isHtml,
  readText,
  type UrlMap,
} from "../http/mod.ts";
import type { QueueStore, Write } from "../queue/mod.ts";
import type { Session } from "../session/mod.ts";
import { sizeOf } from "../storage/mod.ts";
import { IdResolver } from "./id_resolver.ts";

const MAX_PAGE_BYTES = 4 * 1024 * 1024;

export interface Prepared {
  target: string;
  headers: Fields;
  body: Body;
  /** The CSRF tokens in it. */
  tokens: string[];
  /** It names an item whose creation did not succeed. */
  isOrphan: boolean;
}

export interface PrepareParts {
  map: UrlMap;
  rules: Rules;
  queue: QueueStore;
  session: Session;
  forwarder: Forwarder;
}

/** A queued write with today's credentials and the real ids. */
export async function prepare(parts: PrepareParts, write: Write): Promise<Prepared> {
  const { session, queue } = parts,
    ids = new IdResolver(queue.tempIds),
    target = ids.inText(write.target);
  const { cookie: fromPage, ...kept } = write.headers;
  const headers: Fields = { ...kept, "content-length": `${sizeOf(write.body)}` };
  const cookies = { then: write.cookies, now: session.cookiesForReplay(target, fromPage) };
  if (cookies.now) headers.cookie = cookies.now;
  if (headers.authorization) headers.authorization = session.authorization ?? headers.authorization;
  const tokens = session.csrf.renewHeaders(headers, cookies);
  let body = queue.files.read(write.body);
  if (hasFields(headers)) {
    body = await editBody(
      body,
      headers,
      (bytes) =>
        editLatin1(
          ids.inBody(bytes, headers),
          (text) => session.csrf.renewBody(text, headers["content-type"], cookies, tokens),
        ),
    );
  }
  return { target, headers, body, tokens, isOrphan: ids.unresolved };
}

/** Whether a refused write would now carry another CSRF token, after a look at its form's page. */
export async function hasNewToken(
  parts: PrepareParts,
  write: Write,
  refused: string[],
): Promise<boolean> {
  if (refused.length === 0) return false;
  const { session, map } = parts, { csrf, generation } = session;
  const differs = async (): Promise<boolean> => {
    const { tokens, body } = await prepare(parts, write);
    discard(body);
    return tokens.join() !== refused.join();
  };
  const referer = write.headers.referer && map.targetOf(write.headers.referer);
  for (const target of new Set([referer, csrf.lastPage])) {
    if (await differs()) return true;
    if (!target || parts.rules.isLogoutPath(target.split("?")[0])) continue;
    const headers = { accept: "text/html", "user-agent": write.headers["user-agent"] ?? "" };
    const page = await parts.forwarder.forward({ method: "GET", target, headers }, { generation })
      .catch(() => null);
    if (!page || !isHtml(page.headers["content-type"])) discard(page?.body ?? null);
    else await csrf.learnPage(await readText(page.body, page.headers, MAX_PAGE_BYTES) ?? "");
  }
  return await differs();
}
