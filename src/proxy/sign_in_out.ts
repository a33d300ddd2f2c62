import { discard, EMPTY, readBytes } from "../base/mod.ts";
import type { Config } from "../config/mod.ts";
import { fieldsOf } from "../dialects/mod.ts";
import {
  type Answer,
  type Exchange,
  type Forwarder,
  offlineHeaders,
  PAGE_HEADERS,
  refusal,
  type Rules,
  signedOutPage,
  unavailable,
} from "../exchange/mod.ts";
import { isPageLoad, peekText, UpstreamError } from "../http/mod.ts";
import { type Session, signInResult, subjectOf } from "../session/mod.ts";
import type { Vault } from "../storage/mod.ts";
import type { Connectivity, Upstream } from "../upstream/mod.ts";

const STEP_MS = 600_000;
const MAX_BYTES = 1024 * 1024;

export interface SignInParts {
  config: Config;
  rules: Rules;
  vault: Vault;
  session: Session;
  connectivity: Connectivity;
  upstream: Upstream;
  forwarder: Forwarder;
}

/** The WebView's own cache holds the earlier user's pages too. */
function clearingCache(answer: Answer): Answer {
  answer.headers["clear-site-data"] ??= '"cache"';
  return answer;
}

/** A write to a login path. It is never queued, and tells who the user is. */
export async function signIn(
  parts: SignInParts,
  exchange: Exchange,
  kind: "sign-in" | "refresh",
): Promise<Answer> {
  const { session, config } = parts, { method, target, headers } = exchange;
  const body = await readBytes(exchange.body ?? EMPTY, MAX_BYTES);
  if (!body) return refusal(413, "Too large", "A sign-in may have up to 1 MiB.");
  if (!parts.connectivity.online && !await parts.connectivity.probe()) {
    return unavailable(exchange, parts.connectivity.cause);
  }
  const fields = await fieldsOf(exchange, body);
  const given =
    config.session.userFields.map((wanted) =>
      fields.find(([field, value]) => field === wanted && value)?.[1].trim()
    ).find(Boolean) ??
      (kind === "sign-in" && body.length === 0 && /^basic /i.test(headers.authorization ?? "")
        ? subjectOf(headers.authorization)?.name
        : undefined);
  if (!given && (kind === "refresh" || (fields.length === 0 && body.length === 0))) {
    return await parts.forwarder.forward({ method, target, headers, body }, exchange.caller).catch(
      (error) => unavailable(exchange, error),
    );
  }
  const begun = session.signingIn && session.signingIn.until > performance.now()
    ? session.signingIn.name
    : undefined;
  // With no user field and no earlier step, only the same credentials count as the same person.
  const name = given ?? begun ??
    `unnamed ${
      parts.vault.digest(
        fields.length === 0 ? body : JSON.stringify(
          fields.filter(([field]) => !/[cx]srf|^_token$|authenticity/i.test(field)),
        ),
      )
    }`;
  if (given) session.signingIn = { name: given, until: performance.now() + STEP_MS };

  return await session.mutex.run("", async () => {
    const isOther = await session.beginSignIn(name);
    let answered = false;
    try {
      const call = { method, target, headers: parts.forwarder.withCookies(target, headers), body };
      const reply = await parts.upstream.send(call);
      answered = true;
      const result = signInResult({
        status: reply.status,
        contentType: reply.headers["content-type"],
        text: await peekText(reply, MAX_BYTES) ?? "",
        backToForm: parts.rules.redirectKind(target, reply) === "login",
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
      return unavailable(exchange, error);
    }
  });
}

/** A logout path. It takes effect on this device whether or not the upstream hears of it. */
export async function signOut(parts: SignInParts, exchange: Exchange): Promise<Answer> {
  const { session } = parts, { method, target, headers, body } = exchange;
  if (!parts.connectivity.online) discard(body);
  const reply = !parts.connectivity.online ? null : await session.mutex.run(
    "",
    () =>
      parts.forwarder.forward({ method, target, headers, body }, { generation: session.generation })
        .catch(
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
