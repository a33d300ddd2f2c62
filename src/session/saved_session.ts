import { log, messageOf, randomToken } from "../base/mod.ts";
import type { StateStore } from "../storage/mod.ts";
import type { JarState } from "./jar.ts";

export interface SessionState {
  /** The blinded name of the last sign-in or the host's word. Random while nobody is known. */
  user: string;
  name: string | null;
  hostName: string | null;
  /** Who takes over what was written with no credentials before anyone had signed in. */
  heir: string | null;
  /** The latest `Authorization` header, and the owner of writes that carry it. */
  token: { owner: string; value: string } | null;
  /** By blinded token: the named user it belongs to, and whether the upstream has accepted it. */
  tokens: Record<string, { user: string | null; accepted: boolean }>;
  /** The cookies that the page made itself, as last seen. */
  pageCookies: string;
  /** Set while someone else's sign-in is under way, when the jar may be either's. */
  changing: boolean;
  jar: JarState;
}

/** The session's sealed record. */
export class SavedSession {
  /** Whether the last save succeeded. */
  isSaved = true;
  #saving: Promise<void> = Promise.resolve();

  private constructor(readonly state: SessionState, private readonly store: StateStore) {}

  static async open(store: StateStore): Promise<SavedSession> {
    const found = await store.getSealed<SessionState>("session"), user = crypto.randomUUID();
    const saved = new SavedSession(
      found ?? {
        user,
        name: null,
        hostName: null,
        heir: user,
        token: null,
        tokens: {},
        pageCookies: "",
        changing: false,
        jar: { id: randomToken(6), version: 0, cookies: [] },
      },
      store,
    );
    if (!found) await saved.save();
    return saved;
  }

  /** A failure is logged: the request in hand goes on with what is in memory. */
  save(): Promise<void> {
    return this.#saving = this.#saving.then(() => this.store.setSealed("session", this.state))
      .then(() => void (this.isSaved = true), (error) => {
        this.isSaved = false;
        log.error(`Cannot save the session: ${messageOf(error)}`);
      });
  }
}
