import { type Bytes, observeBody, Recent } from "../base/mod.ts";
import { readPage } from "../dialects/mod.ts";
import {
  isHtml,
  isJson,
  isRedirect,
  peekText,
  readText,
  rulePath,
  type UrlMap,
} from "../http/mod.ts";
import { type Caller, learnForm, type Sender, subjectOf } from "../session/mod.ts";
import type { Call, Reply } from "../upstream/mod.ts";
import type { Identity } from "./identity.ts";
import type { Inquiries } from "./inquiries.ts";
import type { RoleParts } from "./role.ts";

const MAX_PAGE_BYTES = 2 * 1024 * 1024;
const REMEMBERED_CHARACTERS = 200_000;

export interface SittingWatchParts extends RoleParts {
  map: UrlMap;
  inquiries: Inquiries;
  identity: Identity;
}

/** Reads from live answers what has become of the user's credentials, and tells the sitting. */
export class SittingWatch {
  /** What was served while the sitting was open. Cookies that come with these are a rotation. */
  #served = new Recent<number>(REMEMBERED_CHARACTERS, (_, target) => 50 + target.length);
  #lastServed: string | null = null;
  /** Targets that anyone is served, and that therefore show nothing about a token. */
  #public = new Recent<true>(REMEMBERED_CHARACTERS, (_, target) => 50 + target.length);

  constructor(private readonly parts: SittingWatchParts) {}

  /**
   * Keeps the answer's cookies. If it turns out to be someone else's, `sender` is moved to them.
   * `jarVersion` is that of the cookies sent, since a refusal of old ones says nothing of new ones.
   */
  async observe(call: Call, reply: Reply, sender: Sender, jarVersion: number): Promise<void> {
    const { rules, session, identity } = this.parts, { method, target } = call, { status } = reply;
    if (sender.generation !== session.generation) return;
    const type = reply.headers["content-type"],
      isCalm = session.sittings.current.standing === "open";
    let isRefusal = rules.asksSignIn(target, reply);
    const isPage = method !== "HEAD" && isHtml(type) && status < 500 && !isRedirect(status);
    if (isPage && isCalm && reply.body instanceof ReadableStream) {
      reply.body = this.#readAsItPasses(call, reply, reply.body, sender.generation);
    } else if (isPage) {
      isRefusal = await this.#readPage(target, await peekText(reply, MAX_PAGE_BYTES)) || isRefusal;
    }
    const isServed = !isRefusal && (status < 300 || status === 304) && method === "GET" &&
      (isPage || isJson(type) || status === 304);
    if (isRefusal && jarVersion === session.jar.state.version) {
      this.#noteRefusal(call, reply, sender);
    } else if (isServed && isCalm && !(isPage && reply.body instanceof ReadableStream)) {
      this.#noteServed(target);
    }

    const isRotation = isRefusal || (isServed && this.#wasServed(target));
    const isNew = reply.setCookies.length > 0 &&
      await session.absorb(reply.setCookies, target, sender, isRotation ? undefined : "newCookie");
    if (sender.generation !== session.generation) return;
    if (/"(cookies|\*)"/.test(reply.headers["clear-site-data"] ?? "")) {
      return await session.signOut();
    }
    if (isRefusal) return;
    if (session.sittings.current.standing === "doubted" && (isNew || isServed)) {
      await this.resolveDoubt(isServed && !isNew ? target : undefined);
    } else if (isNew && identity.isSet) {
      if (isRedirect(status) || method !== "GET") await identity.check();
      else identity.checkSoon();
    }
    const caller = sender.tokens && sender as Caller;
    if (caller && sender.generation !== session.generation) session.rebind(caller);
    if (caller?.tokens.length && (status < 300 || status === 304)) await this.#accept(call, caller);
  }

  /** Finds out whether credentials of unknown origin work. `served` has just been served to them. */
  async resolveDoubt(served?: string): Promise<void> {
    const { session, identity, inquiries } = this.parts, { sittings, generation } = session;
    if (identity.isSet) return void await identity.check();
    const known = sittings.current.guarded ?? this.#lastServed;
    const works = await inquiries.doCredentialsWork(known) ??
      (served && await inquiries.isGuarded(served) || undefined);
    if (works === undefined || generation !== session.generation) return;
    if (sittings.current.standing === "doubted") await sittings.apply(works ? "worked" : "refusal");
  }

  /** Whether a page that has been served in this sitting is refused now. */
  async isSignedOut(): Promise<boolean> {
    const { session, inquiries } = this.parts;
    return await inquiries.doCredentialsWork(
      session.sittings.current.guarded ?? this.#lastServed,
    ) === false;
  }

  #wasServed(target: string): boolean {
    return this.#served.get(target) === this.parts.session.generation;
  }

  #noteServed(target: string): void {
    this.#served.set(this.#lastServed = target, this.parts.session.generation);
  }

  #noteRefusal({ method, target }: Call, { status }: Reply, sender: Sender): void {
    const { session } = this.parts, { sittings } = session, sitting = sittings.current;
    // A call that left its token out, or sent an old one, says nothing about the current one.
    const sent = sender.tokens ?? [];
    if (
      Object.entries(sitting.tokens).some(([header, value]) =>
        status === 401 && !sent.some((one) => one.header === header && one.value === value)
      )
    ) return;
    const wasServed = this.#wasServed(target);
    // Anyone may open the sign-in page, so in an open sitting its form is no refusal.
    if (status === 200 && !wasServed && sitting.standing === "open") return;
    if (method === "GET" && (wasServed || (!sitting.guarded && status !== 200))) {
      sitting.guarded = target;
    }
    sittings.apply("refusal");
  }

  #readAsItPasses(
    call: Call,
    reply: Reply,
    body: ReadableStream<Bytes>,
    generation: number,
  ): ReadableStream<Bytes> {
    const headers = { ...reply.headers }, length = Number(headers["content-length"]);
    return observeBody(body, { limit: MAX_PAGE_BYTES, length }, async (bytes) => {
      const asksSignIn = await this.#readPage(
        call.target,
        bytes && await readText(bytes, headers, 4 * MAX_PAGE_BYTES),
      );
      const { session } = this.parts;
      if (generation !== session.generation) return;
      if (asksSignIn && session.sittings.current.standing === "open") {
        this.#noteRefusal(call, reply, { generation });
      } else if (!asksSignIn && reply.status === 200 && call.method === "GET") {
        this.#noteServed(call.target);
      }
    });
  }

  /** Learns a page's password forms. Resolves to whether it asks for a sign-in. */
  async #readPage(target: string, html: string | null): Promise<boolean> {
    if (!html || !/type=["']?password/i.test(html)) return false;
    const { session, map } = this.parts, { passwordForms, asksSignIn } = await readPage(html);
    for (const { action, ...form } of passwordForms) {
      const sentTo = map.targetOf(action, map.upstreamUrl(target));
      if (sentTo && learnForm(session.passwordForms, { ...form, path: rulePath(sentTo) })) {
        await session.save();
      }
    }
    return asksSignIn;
  }

  /** A subject opens an earlier sitting only where the upstream is seen to check the token. */
  async #accept({ method, target }: Call, caller: Caller): Promise<void> {
    const { session, inquiries, identity } = this.parts, { sittings } = session;
    const subject = caller.tokens.map(({ value }) => subjectOf(value)?.id).find(Boolean);
    const isToName = subject !== undefined && sittings.current.names.subject === undefined &&
      subject === sittings.subject?.id;
    if (sittings.current.standing === "refused") session.tokens.prefer(caller);
    if (caller.isTrusted && !isToName) return;
    if (isToName && sittings.wouldOpen({ subject })) {
      const isChecked = method === "GET" && !this.#public.get(target) &&
        await inquiries.isGuarded(target);
      if (!isChecked) return session.tokens.accept(caller), void this.#public.set(target, true);
    }
    if (caller.generation !== session.generation) return;
    if (isToName) await sittings.name({ subject });
    session.tokens.accept(caller);
    if (identity.isSet) await identity.check();
    session.rebind(caller);
  }
}
