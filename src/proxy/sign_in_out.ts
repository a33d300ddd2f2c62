import { discard, EMPTY, isPageLoad, peekText, readBytes, UpstreamError } from "../http/mod.ts";
import { fieldsOf, signInResult, subjectOf } from "../session/mod.ts";
import { offlineHeaders, PAGE_HEADERS, refusal, unavailable } from "./answers.ts";
import type { Answer, Core, Exchange } from "./core.ts";
import { detour, forward, withCookies } from "./forward.ts";
import { signedOutPage } from "./pages.ts";

const STEP_MS = 600_000;
const MAX_BYTES = 1024 * 1024;

/** The WebView's own cache holds the earlier user's pages too. */
function clearingCache(answer: Answer): Answer {
  answer.headers["clear-site-data"] ??= '"cache"';
  return answer;
}

/** A write to a login path. It is never queued, and tells who the user is. */
export async function signIn(
  core: Core,
  exchange: Exchange,
  kind: "sign-in" | "refresh",
): Promise<Answer> {
  const { session, config } = core, { method, target, headers } = exchange;
  const body = await readBytes(exchange.body ?? EMPTY, MAX_BYTES);
  if (!body) return refusal(413, "Too large", "A sign-in may have up to 1 MiB.");
  if (!core.connectivity.online && !await core.connectivity.probe()) {
    return unavailable(core, exchange, core.connectivity.cause);
  }
  const fields = await fieldsOf(body, headers["content-type"]);
  const given =
    config.session.userFields.map((wanted) =>
      fields.find(([field, value]) => field === wanted && value)?.[1].trim()
    ).find(Boolean) ??
      (kind === "sign-in" && body.length === 0 && /^basic /i.test(headers.authorization ?? "")
        ? subjectOf(headers.authorization)?.name
        : undefined);
  if (!given && (kind === "refresh" || (fields.length === 0 && body.length === 0))) {
    return await forward(core, { method, target, headers, body }, exchange.caller).catch(
      (error) => unavailable(core, exchange, error),
    );
  }
  const begun = session.signingIn && session.signingIn.until > performance.now()
    ? session.signingIn.name
    : undefined;
  // With no user field and no earlier step, only the same credentials count as the same person.
  const name = given ?? begun ??
    `unnamed ${
      core.vault.digest(
        fields.length === 0 ? body : JSON.stringify(
          fields.filter(([field]) => !/[cx]srf|^_token$|authenticity/i.test(field)),
        ),
      )
    }`;
  if (given) session.signingIn = { name: given, until: performance.now() + STEP_MS };

  return await session.turns.run("", async () => {
    const isOther = await session.beginSignIn(name);
    let answered = false;
    try {
      const call = { method, target, headers: withCookies(core, target, headers), body };
      const reply = await core.upstream.send(call);
      answered = true;
      const result = signInResult({
        status: reply.status,
        contentType: reply.headers["content-type"],
        text: await peekText(reply, MAX_BYTES) ?? "",
        backToForm: detour(core, target, reply) === "login",
      });
      // The user and the cookies change in one step, so that no request sees a mix.
      if (given && result === "refused") session.signingIn = null;
      const cookies = await session.cookies.received(reply.setCookies, target);
      session.cookies.keep(cookies, exchange.caller);
      await session.endSignIn(name, result);
      return result !== "refused" && isOther ? clearingCache(reply) : reply;
    } catch (error) {
      const unsent = !answered && error instanceof UpstreamError && error.delivery === "unsent";
      // The server may have handed our session to the other user.
      await (isOther && !unsent ? session.signOut() : session.endSignIn(name, "refused"));
      return unavailable(core, exchange, error);
    }
  });
}

/** A logout path. It takes effect on this device whether or not the upstream hears of it. */
export async function signOut(core: Core, exchange: Exchange): Promise<Answer> {
  const { session } = core, { method, target, headers, body } = exchange;
  if (!core.connectivity.online) discard(body);
  const reply = !core.connectivity.online ? null : await session.turns.run(
    "",
    () =>
      forward(core, { method, target, headers, body }, { generation: session.generation }).catch(
        () => null,
      ),
  );
  await session.signOut();
  const local: Answer = isPageLoad(headers)
    ? {
      status: 200,
      headers: { ...PAGE_HEADERS, ...offlineHeaders("fallback") },
      body: signedOutPage(),
    }
    : { status: 204, headers: offlineHeaders("none"), body: EMPTY };
  return clearingCache(reply ?? local);
}
