import { type Clock, type Events, KeyedMutex } from "../base/mod.ts";
import type { Config } from "../config/mod.ts";
import type { Fields, UrlMap } from "../http/mod.ts";
import type { StateStore, Vault } from "../storage/mod.ts";
import type { Caller, Sender } from "./caller.ts";
import { Cookies } from "./cookies.ts";
import { CsrfTokens } from "./csrf.ts";
import { Jar } from "./jar.ts";
import { SavedSession, type SessionState } from "./saved_session.ts";
import { type SignInResult, subjectOf } from "./sign_in.ts";

export interface SessionParts {
  store: StateStore;
  vault: Vault;
  map: UrlMap;
  clock: Clock;
  events: Events;
  mode: Config["cookies"]["mode"];
}

const NOBODY = "nobody";
const MAX_TOKENS = 100;

/** The cookies and tokens, and whose they are. */
export class Session {
  readonly jar: Jar;
  readonly cookies: Cookies;
  csrf: CsrfTokens = new CsrfTokens();
  /** Counts changes of user, so that work begun for the earlier one can tell. */
  generation = 0;
  /** Sign-ins, sign-outs and replays take turns: a server may hand one session to a new user. */
  readonly mutex: KeyedMutex = new KeyedMutex();
  /** The name that a sign-in of several steps began with. A write ends it. */
  signingIn: { name: string; until: number } | null = null;
  private readonly state: SessionState;

  private constructor(private readonly saved: SavedSession, private readonly parts: SessionParts) {
    this.state = saved.state;
    this.jar = new Jar(saved.state.jar, parts.map, parts.clock);
    this.cookies = new Cookies(this.jar, parts.mode, parts.map, parts.clock);
  }

  static async open(parts: SessionParts): Promise<Session> {
    const session = new Session(await SavedSession.open(parts.store), parts);
    if (session.isChanging) await session.signOut();
    return session;
  }

  /** The current user, for people to read. */
  get user(): string | null {
    const { hostName, name, token } = this.state;
    return hostName ?? name ?? (token && subjectOf(token.value)?.name) ?? null;
  }

  /** Opaque, and the same after a restart. */
  get userKey(): string {
    const { name, user, token } = this.state;
    return name === null ? token?.owner ?? user : user;
  }

  /** Whose writes may be sent now: the user, then the user with their token, then nobody's. */
  get owners(): string[] {
    const { user, token, heir } = this.state;
    return [user, token?.owner ?? user, ...heir === user ? [NOBODY] : []];
  }

  /** Someone else's sign-in is under way. */
  get isChanging(): boolean {
    return this.state.changing;
  }

  get authorization(): string | undefined {
    return this.state.token?.value;
  }

  /** Changes when a held write has something new to try. */
  get credentials(): string {
    const cookies = this.jar.cookies.map(({ name, value }) => [name, value]);
    const { pageCookies } = this.state;
    return this.parts.vault.digest(JSON.stringify([cookies, pageCookies, this.authorization]));
  }

  /** Whose stored answers the owner of a write sees. */
  viewerOf(owner: string): string {
    return owner === NOBODY ? this.state.user : owner;
  }

  /** Learns from a request, and leaves in `headers.cookie` only what the jar does not speak for. */
  observe(headers: Fields, target: string): Caller {
    const { state } = this, seen = this.#observeCookies(headers, target);
    const ids = headers.authorization ? this.#observeToken(headers.authorization) : null;
    const isBare = state.heir === state.user && state.name === null && !headers.cookie &&
      this.jar.cookies.length === 0 && !Object.keys(headers).some((n) => /^x-.*(auth|key)/.test(n));
    const { owner, viewer } = ids ?? { owner: isBare ? NOBODY : state.user, viewer: state.user };
    if (this.owners.includes(owner)) this.csrf.learnHeaders(headers);
    return { owner, viewer, generation: this.generation, seen, isWaiting: false };
  }

  /** The upstream took the caller's token, which now opens its subject's stored answers. */
  accept(caller: Caller, authorization: string): void {
    const known = this.state.tokens[this.parts.vault.blind(authorization)];
    if (!known || !this.owners.includes(caller.owner)) return;
    caller.viewer = caller.owner;
    if (known.accepted) return;
    known.accepted = true;
    this.save();
  }

  /** The `Cookie` header of a replay: today's cookies over those that the write was made with. */
  cookiesForReplay(target: string, fromPage = ""): string {
    return this.cookies.forReplay(target, fromPage, this.state.pageCookies);
  }

  /** Keeps an answer's cookies, unless the user changed meanwhile. */
  async absorb(setCookies: string[], target: string, sender: Sender): Promise<void> {
    const cookies = await this.cookies.received(setCookies, target);
    if (cookies.length === 0 || sender.generation !== this.generation) return;
    this.cookies.keep(cookies, sender);
    await this.save();
  }

  /** Takes cookies from the host. Resolves to how many belong to the origin. */
  async restore(cookies: { setCookieHeader: string; requestUrl?: string }[]): Promise<number> {
    const parsed = await Promise.all(
      cookies.map(({ setCookieHeader, requestUrl }) =>
        this.cookies.parse([setCookieHeader], requestUrl ?? this.parts.map.upstreamUrl("/"))
      ),
    );
    this.cookies.keep(parsed.flat());
    await this.save();
    return parsed.flat().length;
  }

  /** The host says who is there. Another user's cookies must not speak for them. */
  setUser(name: string): Promise<void> {
    return this.mutex.run("", async () => {
      const { state } = this;
      if (state.hostName === name) return;
      state.hostName = name;
      if (state.name === name) return await this.save();
      if (state.name !== null) this.cookies.clear();
      await this.#become(name);
    });
  }

  /** Resolves to whether `name` is someone else than the current user. */
  async beginSignIn(name: string): Promise<boolean> {
    const isOther = this.state.changing = name !== this.state.name;
    await this.save();
    if (isOther && !this.saved.isSaved) {
      this.state.changing = false;
      throw new Error("Another user cannot sign in while the session cannot be saved");
    }
    return isOther;
  }

  /** After an `unclear` one the session may be either's, so it is nobody's until a clear one. */
  endSignIn(name: string, result: SignInResult): Promise<void> {
    const known = this.state.name;
    if (name !== known && result === "accepted") return this.#become(name);
    if (name !== known && known !== null && result === "unclear") return this.#become(null);
    this.state.changing = false;
    return this.save();
  }

  signOut(): Promise<void> {
    this.cookies.clear();
    this.state.hostName = this.signingIn = null;
    return this.#become(null);
  }

  save(): Promise<void> {
    return this.saved.save();
  }

  #observeCookies(headers: Fields, target: string): number {
    const taken = this.cookies.fromPage(headers.cookie, target);
    if (taken?.rest) headers.cookie = taken.rest;
    else if ("cookie" in headers) delete headers.cookie;
    if (!taken) return -1;
    const { seen, own, changed } = taken;
    if (changed || own !== this.state.pageCookies) {
      this.state.pageCookies = own;
      this.save();
    }
    return seen;
  }

  #observeToken(value: string): { owner: string; viewer: string } {
    const { state } = this, { vault } = this.parts, key = vault.blind(value);
    const subject = subjectOf(value)?.id;
    // An opaque token counts as the named user's. With no name, each is someone else.
    const ownerUnder = (user: string | null): string =>
      vault.blind(JSON.stringify([user, subject ?? (user ? "" : value)]));
    const named = (): string | null => state.name === null ? null : state.user;
    const earlier = state.tokens[key]?.user;
    // A tab that was left open still sends the earlier user's token.
    if (earlier && earlier !== state.user) return { owner: ownerUnder(earlier), viewer: key };

    if (state.token?.value !== value) {
      if (state.token && state.token.owner !== ownerUnder(named())) this.#become(null);
      // Basic credentials may be the whole site's, shared by all its users.
      const user = /^basic /i.test(value) ? null : named();
      const others = Object.entries(state.tokens).slice(1 - MAX_TOKENS);
      const accepted = state.tokens[key]?.accepted ?? false;
      state.tokens = { ...Object.fromEntries(others), [key]: { user, accepted } };
      state.token = { owner: ownerUnder(named()), value };
      this.save();
    }
    const owner = ownerUnder(named());
    return { owner, viewer: state.tokens[key]?.accepted ? owner : key };
  }

  async #become(name: string | null): Promise<void> {
    const { state } = this, { vault, store, events } = this.parts;
    const user = name === null ? crypto.randomUUID() : vault.blind(`user ${name}`);
    if (state.heir === state.user && state.name === null) state.heir = name === null ? null : user;
    Object.assign(state, { user, name, token: null, pageCookies: "", changing: false });
    for (const token of Object.values(state.tokens)) token.accepted = false;
    this.csrf = new CsrfTokens();
    this.generation++;
    await this.save();
    // A session under an older key would bring the earlier user back with that key.
    store.forgetOtherKeys("session");
    events.emit("sessionChanged");
  }
}
