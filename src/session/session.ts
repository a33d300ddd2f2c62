import { type Clock, log, messageOf, Turns } from "../base/mod.ts";
import type { Fields, UrlMap } from "../http/mod.ts";
import type { StateStore, Vault } from "../storage/mod.ts";
import { Jar, type JarState } from "./jar.ts";
import { subjectOf } from "./sign_in.ts";

interface SessionState {
  /** Who signed in last, blinded. A random id while nobody is known. */
  user: string;
  /** The subject and value of the latest `Authorization` header. */
  token: { subject: string; value: string } | null;
  /** Set while someone else's sign-in is under way, when the jar may be either's. */
  changing: boolean;
  jar: JarState;
}

/** Who made a request, as things stood when it arrived. */
export interface Caller {
  /** Whose writes these are. */
  owner: string;
  /** Whose stored answers it may see. A token opens only what it fetched itself. */
  viewer: string;
  generation: number;
}

/** The cookies, and whose they are. */
export class Session {
  readonly jar: Jar;
  /** Counts changes of user, so that work begun for the earlier one can tell. */
  generation = 0;
  /** Sign-ins, sign-outs and replays take turns: a server may hand one session to a new user. */
  readonly turns: Turns = new Turns();
  #saved: Promise<void> = Promise.resolve();

  private constructor(
    private readonly state: SessionState,
    private readonly store: StateStore,
    private readonly vault: Vault,
    map: UrlMap,
    clock: Clock,
  ) {
    this.jar = new Jar(state.jar, map, clock);
  }

  static async open(store: StateStore, vault: Vault, map: UrlMap, clock: Clock): Promise<Session> {
    const saved = await store.getSealed<SessionState>("session");
    const jar = { cookies: [], names: [] };
    const state = saved ?? { user: crypto.randomUUID(), token: null, changing: false, jar };
    const session = new Session(state, store, vault, map, clock);
    if (state.changing) await session.signOut();
    else if (!saved) await session.save();
    return session;
  }

  /** A write with a token is sent only while both the user and the token's subject are present. */
  get owners(): [string, string] {
    const { user, token } = this.state;
    return [user, token ? `${user} ${token.subject}` : user];
  }

  get authorization(): string | undefined {
    return this.state.token?.value;
  }

  /** Changes when a held write has something new to try. */
  get credentials(): string {
    const cookies = this.jar.cookies.map(({ name, value }) => [name, value]);
    return this.vault.digest(JSON.stringify([cookies, this.authorization]));
  }

  observe({ authorization: value }: Fields): Caller {
    const { state } = this, { user } = state;
    if (!value) return { owner: user, viewer: user, generation: this.generation };
    const subject = this.vault.blind(`subject ${subjectOf(value) ?? value}`);
    if (state.token?.value !== value) {
      if (state.token && state.token.subject !== subject) this.generation++;
      state.token = { subject, value };
      this.save();
    }
    const viewer = `${user} ${this.vault.blind(value)}`;
    return { owner: `${user} ${subject}`, viewer, generation: this.generation };
  }

  /** Keeps an answer's cookies, unless the user changed meanwhile. Returns those for the page. */
  async absorb(setCookies: string[], target: string, generation: number): Promise<string[]> {
    const cookies = await this.jar.parse(setCookies, target);
    if (cookies.length === 0 || generation !== this.generation) return [];
    const mirrored = this.jar.store(cookies);
    await this.save();
    return mirrored;
  }

  /** Resolves to whether `name` is someone else than the current user. */
  async beginSignIn(name: string): Promise<boolean> {
    this.state.changing = this.vault.blind(`user ${name}`) !== this.state.user;
    await this.save();
    return this.state.changing;
  }

  /** `name` is null if the sign-in was refused. */
  endSignIn(name: string | null): Promise<void> {
    if (name !== null && this.state.changing) return this.#become(this.vault.blind(`user ${name}`));
    this.state.changing = false;
    return this.save();
  }

  signOut(): Promise<void> {
    this.jar.clear();
    return this.#become(crypto.randomUUID());
  }

  /** A failure is logged: the request in hand goes on with what is in memory. */
  save(): Promise<void> {
    return this.#saved = this.#saved.then(() => this.store.setSealed("session", this.state))
      .catch((error) => log.error(`Cannot save the session: ${messageOf(error)}`));
  }

  async #become(user: string): Promise<void> {
    Object.assign(this.state, { user, token: null, changing: false });
    this.generation++;
    await this.save();
    // A session under an older key would bring the earlier user back with that key.
    this.store.forgetOtherKeys("session");
  }
}
