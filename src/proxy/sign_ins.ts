import { type Bytes, discard, EMPTY, gather } from "../base/mod.ts";
import { readPage } from "../dialects/mod.ts";
import {
  type Answer,
  type Exchange,
  type Forwarder,
  type Identity,
  offlineHeaders,
  PAGE_HEADERS,
  refusal,
  type Role,
  type RoleParts,
  signedOutPage,
  stepOf,
  unavailable,
} from "../exchange/mod.ts";
import {
  isHtml,
  isPageLoad,
  isRedirect,
  peekText,
  UpstreamError,
  type UrlMap,
} from "../http/mod.ts";
import type { QueueStore } from "../queue/mod.ts";
import { mayBeCredential } from "../session/mod.ts";
import type { Vault } from "../storage/mod.ts";
import type { Call, Connectivity, Reply, Upstream } from "../upstream/mod.ts";
import { readSignIn, showsWrongPassword } from "./sign_in_result.ts";

const STEP_MS = 600_000;
const LANDING_MS = 60_000;
const MAX_BYTES = 1024 * 1024;

export interface SignInsParts extends RoleParts {
  map: UrlMap;
  vault: Vault;
  queue: QueueStore;
  connectivity: Connectivity;
  upstream: Upstream;
  forwarder: Forwarder;
  identity: Identity;
}

/** The WebView's own cache holds the earlier user's pages too. */
function clearingCache(answer: Answer): Answer {
  answer.headers["clear-site-data"] ??= '"cache"';
  return answer;
}

/** Carries out sign-ins, refreshes and sign-outs. They are always live, and change the sitting. */
export class SignIns {
  /** The name that a sign-in of several steps began with. An ordinary write ends it. */
  #begun: { name: string; until: number } | null = null;
  /** A browser's sign-in is accepted once the page that its redirect leads to shows no failure. */
  #landing: { name: string; generation: number; until: number } | null = null;

  constructor(private readonly parts: SignInsParts) {}

  get awaitsLanding(): boolean {
    return this.#landing !== null;
  }

  /** The role of a write that would else wait behind one that waits for this very sign-in. */
  stepOf(exchange: Exchange): Role | undefined {
    const { queue, session, connectivity } = this.parts;
    const { names, standing } = session.sittings.current;
    const isBegun = (this.#begun?.until ?? 0) > performance.now() &&
      (!names.signIn || standing !== "open");
    const role = connectivity.online ? stepOf(this.parts, exchange) : undefined;
    if (role && (isBegun || queue.head(session.owners)?.state === "held")) return role;
    this.#begun = null;
  }

  /** Null for a link that only looked like a callback, and cannot be sent. */
  async handle(
    exchange: Exchange,
    role: Exclude<Role, { kind: "sign-out" }>,
  ): Promise<Answer | null> {
    const { connectivity } = this.parts;
    const body = exchange.body && await gather(exchange.body, MAX_BYTES);
    if (body instanceof ReadableStream && role.kind !== "password") {
      discard(body);
      return refusal(413, "Too large", "A sign-in may have up to 1 MiB.");
    }
    const mayBeLink = role.kind === "callback" && !role.isSure;
    if (!connectivity.online && (mayBeLink || !await connectivity.probe())) {
      discard(body);
      return mayBeLink ? null : unavailable(exchange, connectivity.cause);
    }
    const { method, target, headers } = exchange, call = { method, target, headers, body };
    try {
      if (role.kind === "sign-in" && (role.name || (body as Bytes | null)?.length)) {
        return await this.#change(
          exchange,
          call,
          role,
          this.#nameOf(exchange, role, body as Bytes),
        );
      }
      if (role.kind === "callback" || (role.kind === "password" && role.maySignIn)) {
        return await this.#change(exchange, call, role);
      }
      if (role.kind === "password") {
        return await this.parts.forwarder.forward(call, exchange.caller);
      }
      return await this.#refresh(exchange, call);
    } catch (error) {
      return mayBeLink ? null : unavailable(exchange, error);
    }
  }

  /** It takes effect on this device whether or not the upstream hears of it. */
  async signOut(exchange: Exchange): Promise<Answer> {
    const { session, connectivity } = this.parts, { method, target, headers, body } = exchange;
    this.#begun = this.#landing = null;
    const reply = await session.mutex.run("", async () => {
      if (!connectivity.online) discard(body);
      const reply = connectivity.online
        ? await this.#send({ method, target, headers, body }).catch(() => null)
        : null;
      if (reply) await session.absorb(reply.setCookies, target, exchange.caller);
      await session.signOut();
      return reply;
    });
    return clearingCache(
      reply ?? (isPageLoad(headers)
        ? {
          status: 200,
          headers: { ...PAGE_HEADERS, ...offlineHeaders("fallback") },
          body: signedOutPage(),
        }
        : { status: 204, headers: offlineHeaders("none"), body: EMPTY }),
    );
  }

  /** Looks at the answer to a page load that follows a sign-in. */
  async land({ target, headers }: Exchange, answer: Answer): Promise<void> {
    const { session, rules } = this.parts, landing = this.#landing;
    if (
      !landing || !isPageLoad(headers) ||
      (isRedirect(answer.status) && !rules.asksSignIn(target, answer))
    ) return;
    this.#landing = null;
    if (answer.status >= 300 && answer.status !== 304 && answer.status !== 404) return;
    const page = await readPage(
      isHtml(answer.headers["content-type"]) && await peekText(answer, 4 * MAX_BYTES) || "",
    );
    const asksMore = page.asksSignIn ||
      page.passwordForms.some(({ signsIn, typed }) => signsIn && typed.length === 0);
    const isCurrent = landing.generation === session.generation &&
      landing.until > performance.now();
    if (!isCurrent || asksMore || showsWrongPassword(page)) return;
    session.sittings.name({ signIn: landing.name });
    await session.sittings.apply("proof");
  }

  /** With no name and no earlier step, only the same credentials count as the same person. */
  #nameOf({ fields }: Exchange, { name }: Extract<Role, { kind: "sign-in" }>, body: Bytes): string {
    const begun = this.#begun && this.#begun.until > performance.now()
      ? this.#begun.name
      : undefined;
    if (name) this.#begun = { name, until: performance.now() + STEP_MS };
    const telling = fields.filter(({ name }) => !/[cx]srf|^_token$|authenticity/i.test(name))
      .map(({ name, value }) => [name.replace(/^.*\[(.+)\]$/, "$1"), value]);
    return name ?? begun ??
      `unnamed ${this.parts.vault.digest(fields.length === 0 ? body : JSON.stringify(telling))}`;
  }

  #send(call: Call): Promise<Reply> {
    const { upstream, forwarder } = this.parts;
    return upstream.send({ ...call, headers: forwarder.withCookies(call.target, call.headers) });
  }

  async #refresh(exchange: Exchange, call: Call): Promise<Answer> {
    const { session } = this.parts, { caller, target } = exchange, reply = await this.#send(call);
    const { result, issued } = await readSignIn(this.parts, exchange, reply, true);
    // An empty post to a sign-in's path may start any sign-in, so it vouches for nothing.
    const isRefresh = result === "passed" && exchange.role?.kind === "refresh";
    if (isRefresh && caller.generation === session.generation) {
      session.sittings.current.claim = null;
      session.tokens.expect(issued);
    }
    await session.absorb(reply.setCookies, target, caller, isRefresh ? "refresh" : "newCookie");
    await this.parts.identity.check();
    return reply;
  }

  /** A request that may put another user in. No replay runs meanwhile. */
  async #change(exchange: Exchange, call: Call, role: Role, name?: string): Promise<Answer> {
    const { session, identity } = this.parts, { generation } = session;
    const reply = await session.mutex.run("", async () => {
      const isOwn = name !== undefined && session.sittings.signsInAs(name);
      const mayBeLink = role.kind === "callback" && !role.isSure;
      if (!isOwn && !mayBeLink) await session.setChanging(true);
      let reply: Reply | undefined;
      try {
        reply = await this.#send(call);
        await this.#conclude(exchange, reply, role, name, isOwn);
        return reply;
      } catch (error) {
        const isUnsent = !reply && error instanceof UpstreamError && error.delivery === "unsent";
        // The server may have handed our session to the other user.
        if (!isOwn && !isUnsent && !mayBeLink) await session.signOut();
        throw error;
      } finally {
        if (session.isChanging) await session.setChanging(false);
      }
    });
    await identity.check();
    return generation === session.generation ? reply : clearingCache(reply);
  }

  /** The user and the cookies change in one step, so that no request sees a mix. */
  async #conclude(
    exchange: Exchange,
    reply: Reply,
    role: Role,
    name: string | undefined,
    isOwn: boolean,
  ): Promise<void> {
    const { session } = this.parts, { sittings, cookies, tokens } = session, { headers } = exchange;
    const received = await cookies.received(reply.setCookies, exchange.target);
    const fresh = cookies.newCredentials(received),
      held = session.jar.cookies.filter((cookie) =>
        cookie.httpOnly && mayBeCredential(cookie.name)
      );
    const { result, issued, isRedirect } = await readSignIn(
      this.parts,
      exchange,
      reply,
      fresh.length > 0,
    );
    const isNameOnly = role.kind === "sign-in" && role.proof === "name";
    // A name alone that adds a cookie beside a live session has only begun something.
    const hasCookie = fresh.length > 0 &&
      !(isNameOnly && held.length > 0 && !held.some((cookie) => fresh.includes(cookie.name)));
    const isAccepted = result === "passed" && hasCookie;
    const isGuess = role.kind === "sign-in" && role.isGuess;
    const mayBeOther = (role.kind === "sign-in" && !isGuess) || fresh.length > 0 ||
      issued.length > 0 ||
      (role.kind === "callback" && (role.isSure || isRedirect));
    cookies.keep(received, exchange.caller);
    if (result === "refused" && role.kind === "sign-in" && role.name) this.#begun = null;
    if (
      result === "refused" || !mayBeOther ||
      (isGuess && this.parts.rules.asksSignIn(exchange.target, reply))
    ) {
      return await session.save();
    }
    if (role.kind === "callback") this.#begun = null;
    if (role.kind === "callback" || exchange.fields.length > 0) {
      tokens.noteSiteWide(headers.authorization);
    }
    const waitsToLand = isAccepted && isRedirect && headers["sec-fetch-mode"] === "navigate";
    if (!isOwn) sittings.begin(isAccepted && name && !waitsToLand ? { signIn: name } : {});
    sittings.endFirstUse("keep");
    if (waitsToLand && name) {
      this.#landing = {
        name,
        generation: session.generation,
        until: performance.now() + LANDING_MS,
      };
    } else if (isAccepted && name) {
      if (isOwn) sittings.name({ signIn: name });
      sittings.apply("proof");
    } else if (isOwn && issued.length === 0 && (result === "passed" || fresh.length > 0)) {
      sittings.apply("refresh");
    }
    if (result === "passed") {
      sittings.current.claim = name ?? null;
      tokens.expect(issued);
    }
    await session.save();
  }
}
