import { type Body, discard, editLatin1, type Fields, isHtml, readText } from "../http/mod.ts";
import type { Write } from "../queue/mod.ts";
import { sizeOf } from "../storage/mod.ts";
import type { Core } from "./core.ts";
import { editBody, hasFields, IdResolver } from "./edit_body.ts";
import { forward } from "./forward.ts";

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

/** A queued write with today's credentials and the real ids. */
export async function prepare(core: Core, write: Write): Promise<Prepared> {
  const { session, queue } = core, ids = new IdResolver(core), target = ids.inText(write.target);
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
export async function hasNewToken(core: Core, write: Write, refused: string[]): Promise<boolean> {
  if (refused.length === 0) return false;
  const { session, map } = core, { csrf, generation } = session;
  const differs = async (): Promise<boolean> => {
    const { tokens, body } = await prepare(core, write);
    discard(body);
    return tokens.join() !== refused.join();
  };
  const referer = write.headers.referer && map.targetOf(write.headers.referer);
  for (const target of new Set([referer, csrf.lastPage])) {
    if (await differs()) return true;
    if (!target || core.isLogoutPath(target.split("?")[0])) continue;
    const headers = { accept: "text/html", "user-agent": write.headers["user-agent"] ?? "" };
    const page = await forward(core, { method: "GET", target, headers }, { generation }).catch(() =>
      null
    );
    if (!page || !isHtml(page.headers["content-type"])) discard(page?.body ?? null);
    else await csrf.learnPage(await readText(page.body, page.headers, MAX_PAGE_BYTES) ?? "");
  }
  return await differs();
}
