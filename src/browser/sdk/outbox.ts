import type { DropReason, Write } from "./api.ts";
import { describe, hasCode, pause, randomId } from "./common.ts";
import { database, exclusively } from "./database.ts";
import { emit, report, Signal, statusInputs } from "./emitter.ts";
import { confirmedUser, currentUser, link } from "./link.ts";
import type { Outcome } from "./outcome.ts";
import type { KeyChange, KeyValues } from "./key_value.ts";

export interface Entry<T = unknown> {
  id: string;
  key: string;
  user: string;
  method: string;
  url: string;
  payload: T;
  state: "pending" | "sending" | "held" | "dropped" | "handed";
  queuedAt: number;
  retryCount: number;
  /** Errors that may never heal. */
  failures: number;
  /** How often it was written, so that a tab can tell that its view is behind. */
  revision: number;
  retryAt?: number;
  dropReason?: DropReason;
  statusCode?: number;
  errorMessage?: string;
  queueId?: string;
  /** Holds the room that its outcome will take, should the storage fill up meanwhile. */
  spare?: string;
}

export type NewEntry<T> = Pick<Entry<T>, "method" | "url" | "payload">;

/** How the entries of one outbox travel. */
export interface Courier<T> {
  /** Gives the function that sends it, an outcome reached without sending, or null to wait. */
  prepare(entry: Entry<T>): Promise<(() => Promise<Outcome>) | Outcome | null>;
  isRepeatable(entry: Entry<T>): boolean;
  /** What to store in one write with the news that it was delivered or handed to the proxy. */
  sent?(entry: Entry<T>, outcome: Outcome): Promise<KeyChange[]>;
  /** Asks what became of entries that the proxy has, and gives the changes to store. */
  follow?(handed: Entry<T>[]): Promise<KeyChange[]>;
}

export const LEDGER = "ledger:";
const BACKOFF_SECONDS = [1, 2, 5, 10, 20, 30];
const RECHECK_MS = 3000;
const MAX_FAILURES = 8;
const MAX_MESSAGE = 80;
const GONE = Number.MAX_SAFE_INTEGER;

export const outboxes: Map<string, Outbox<unknown>> = new Map();

export function isWaiting({ state }: Entry): boolean {
  return state !== "dropped" && state !== "handed";
}

export function writeOf(entry: Entry): Write {
  const { id, method, url, state, retryCount, dropReason, statusCode, errorMessage } = entry;
  return {
    ...{ id, method, url, retryCount, dropReason, statusCode, errorMessage },
    state: state === "handed" ? "pending" : state,
    heldReason: state === "held" ? "auth" : null,
    queuedAt: new Date(entry.queuedAt).toISOString(),
  };
}

function isEarly(entry: Entry): boolean {
  return (entry.retryAt ?? 0) > Date.now();
}

function retryAt(entry: Entry, { answer }: Outcome): number {
  const retryAfter = answer?.headers.get("retry-after");
  const backoff = BACKOFF_SECONDS[Math.min(entry.retryCount, BACKOFF_SECONDS.length - 1)];
  const asked = Number(retryAfter) * 1000 || Date.parse(retryAfter ?? "") - Date.now() || 0;
  return Date.now() + Math.max(backoff * 1000, Math.min(asked, 3_600_000));
}

/** The entry after an attempt that did not deliver it. */
function afterAttempt<T>(entry: Entry<T>, outcome: Outcome): Entry<T> {
  if (outcome.kind === "handed") return { ...entry, state: "handed", queueId: outcome.queueId };
  const next: Entry<T> = {
    ...entry,
    spare: undefined,
    state: outcome.kind === "held" ? "held" : "pending",
    retryAt: outcome.kind === "lost" && !outcome.answer ? undefined : retryAt(entry, outcome),
    retryCount: entry.retryCount + 1,
    // A try ahead of the backoff is free, or a few quick saves would use them all up.
    failures: entry.failures + (outcome.kind === "failed" && !isEarly(entry) ? 1 : 0),
    statusCode: outcome.answer?.status,
    errorMessage: "message" in outcome ? outcome.message.slice(0, MAX_MESSAGE) : undefined,
  };
  if (outcome.kind === "dropped") return { ...next, state: "dropped", dropReason: outcome.reason };
  return next.failures < MAX_FAILURES
    ? next
    : { ...next, state: "dropped", dropReason: "5xx_error" };
}

/** Writes that the page keeps until they are sent: in order, by one tab at a time, as their user. */
export class Outbox<T> {
  readonly keyValues: KeyValues;
  readonly prefix: string;
  courier: Courier<T>;
  readonly changed: Signal = new Signal();
  readonly outcomes: Signal<{ entry: Entry<T>; outcome: Outcome }> = new Signal();
  #name: string;
  #known: Entry<T>[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;
  #lastPlace = 0;
  #isWaking = false;
  #tabs: BroadcastChannel | undefined;

  constructor(name: string, keyValues: KeyValues, prefix: string, courier: Courier<T>) {
    this.#name = name;
    this.keyValues = keyValues;
    this.prefix = prefix;
    this.courier = courier;
    outboxes.set(name, this as Outbox<unknown>);
    if (typeof BroadcastChannel === "function") this.#tabs = new BroadcastChannel(name);
    this.#tabs?.addEventListener("message", () => this.#noticeOtherTab());
    // A task later, so that the app has set its hooks.
    this.#timer = setTimeout(() => this.wake());
  }

  /** The current user's entries, as last read. */
  get entries(): Entry<T>[] {
    return this.#known.filter(({ user }) => user === currentUser());
  }

  /** Reads everyone's entries again. */
  async reload(): Promise<Entry<T>[]> {
    const entries = (await this.keyValues.list<Entry<T>>(this.prefix)).map(([, entry]) => entry);
    this.#known = entries;
    statusInputs.raise();
    return entries;
  }

  async append(user: string, additions: NewEntry<T>[]): Promise<Entry<T>[]> {
    const last = (await this.reload()).pop()?.key.slice(this.prefix.length);
    // By the clock, which orders the tabs, but never backwards.
    this.#lastPlace = Math.max(this.#lastPlace, parseInt(last ?? "0"), Date.now() * 1000);
    const spare = this.keyValues === database ? undefined : "-".repeat(MAX_MESSAGE + 100);
    const entries = additions.map((addition): Entry<T> => {
      const id = randomId(), place = String(++this.#lastPlace).padStart(16, "0");
      const counts = { retryCount: 0, failures: 0, revision: 0 };
      const key = `${this.prefix}${place}:${id.slice(0, 8)}`;
      return {
        ...addition,
        ...counts,
        id,
        key,
        user,
        spare,
        state: "pending",
        queuedAt: Date.now(),
      };
    });
    await this.keyValues.write(entries.map((entry) => [entry.key, entry]));
    await this.#announce().catch(report);
    for (const entry of entries) if (user === currentUser()) emit("requestQueued", writeOf(entry));
    return entries;
  }

  /** Sends what is due, in the background. */
  wake(): void {
    if (this.#isWaking) return;
    this.#isWaking = true;
    this.#inTurn(() => {
      this.#isWaking = false;
      return this.#sendAll("due");
    }).catch((error) => {
      this.#isWaking = false;
      if (!hasCode(error, "storage_unavailable") || this.#known.length > 0) report(error);
    });
  }

  /** Tries now, whatever the backoff says, then runs `next` before any tab sends more. */
  flush<R = void>(next?: () => Promise<R>): Promise<R> {
    return this.#inTurn(async () => {
      await this.#sendAll("all");
      return await next?.() as R;
    });
  }

  /** Tries now, and gives what came of those of `entries` that this tab got to send. */
  async outcomesOf(entries: Entry<T>[]): Promise<Outcome[]> {
    const ids = new Set(entries.map(({ id }) => id)), outcomes: Outcome[] = [];
    const stop = this.outcomes.listen(({ entry, outcome }) => {
      if (ids.has(entry.id)) outcomes.push(outcome);
    });
    // They are stored, so whatever goes wrong now is no reason for the caller to repeat them.
    await this.flush().catch(report);
    stop();
    return outcomes;
  }

  /** False if the current user has no such entry, or it is not theirs to decide on. */
  decide(id: string, decision: "retry" | "discard"): Promise<boolean> {
    return this.#inTurn(async () => {
      await this.reload();
      const entry = this.entries.find((entry) => entry.id === id);
      if (!entry || entry.state === "handed") return false;
      if (decision === "discard") await this.#record(entry, null);
      else if (entry.state !== "dropped") return false;
      else {
        const cleared = { failures: 0, retryAt: undefined, dropReason: undefined };
        await this.#record(entry, { ...entry, ...cleared, state: "pending" });
        this.wake();
      }
      await this.#announce();
      return true;
    });
  }

  #noticeOtherTab(): void {
    // Web storage reaches this tab a little after the message does.
    pause(this.keyValues === database ? 0 : 100).then(() => this.reload()).then(() => {
      this.changed.raise();
      this.#schedule();
    }, report);
  }

  async #inTurn<R>(work: () => Promise<R>): Promise<R> {
    await link.settled;
    try {
      return await exclusively(this.#name, work);
    } finally {
      this.#schedule();
    }
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    const head = this.entries.find(isWaiting);
    if (!head) return;
    const wait = (head.retryAt ?? 0) - Date.now();
    this.#timer = setTimeout(() => this.wake(), wait > 0 ? Math.min(wait, 30_000) : RECHECK_MS);
  }

  async #announce(): Promise<void> {
    this.#tabs?.postMessage(null);
    await this.reload();
    this.changed.raise();
  }

  async #sendAll(which: "due" | "all"): Promise<void> {
    await this.reload();
    await this.#follow();
    let isBlocked = false;
    while (!isBlocked && this.entries.some(isWaiting)) {
      for (const listed of this.entries.filter(isWaiting)) {
        isBlocked = (which === "due" && isEarly(listed)) || !await this.#sendOne(listed);
        if (isBlocked) break;
      }
      await this.#announce();
      // The proxy may have delivered one before it was noted here as handed over.
      await this.#follow();
    }
  }

  async #follow(): Promise<void> {
    const handed = this.entries.filter(({ state }) => state === "handed");
    const changes = handed.length > 0 ? await this.courier.follow?.(handed) : [];
    if (!changes?.length) return;
    await this.keyValues.write(changes);
    await this.#announce();
  }

  /** True if later entries may go on. */
  async #sendOne(listed: Entry<T>): Promise<boolean> {
    let entry = await this.#latest(listed.key);
    if (!entry || !isWaiting(entry)) return true;
    const isRepeatable = this.courier.isRepeatable(entry);
    // Found as "sending", it was on its way when its page closed.
    let step = entry.state === "sending" && !isRepeatable
      ? { kind: "lost" } as Outcome
      : await this.courier.prepare(entry);
    if (typeof step === "function") {
      if (entry.user !== await confirmedUser().catch(() => null)) return false;
      entry = await this.#record(entry, { ...entry, state: "sending" }) as Entry<T>;
      step = await step().catch((error): Outcome =>
        hasCode(error, "offline") ? { kind: "lost" } : { kind: "failed", message: describe(error) }
      );
    }
    if (!step) return false;
    const outcome: Outcome = step.kind === "lost" && !isRepeatable
      ? { kind: "dropped", reason: "uncertain", message: "", answer: step.answer }
      : step;
    const { kind } = outcome;
    const next = kind === "delivered" || kind === "returned" ? null : afterAttempt(entry, outcome);
    const isSent = kind === "delivered" || kind === "handed";
    await this.#record(entry, next, isSent ? await this.courier.sent?.(entry, outcome) : []);
    this.outcomes.raise({ entry, outcome });
    if (kind === "delivered") emit("requestDelivered", { ...writeOf(entry), state: "delivered" });
    else if (next?.state === "dropped") emit("requestDropped", writeOf(next));
    else if (next && kind === "held" && listed.state !== "held") emit("requestHeld", writeOf(next));
    return !next || !isWaiting(next);
  }

  /**
   * Web storage reaches other tabs late, and a duplicated tab gets its own copy of `session`
   * storage. So a ledger in IndexedDB says how far any tab has got with each entry.
   */
  async #latest(key: string): Promise<Entry<T> | undefined> {
    for (let tries = 0;; tries++) {
      const entry = await this.keyValues.get<Entry<T>>(key);
      if (!entry || this.keyValues === database) return entry;
      const note = await database.get<{ revision: number }>(LEDGER + entry.id).catch(() => {});
      if (!note || note.revision <= entry.revision) return entry;
      if (note.revision === GONE) return void await this.keyValues.write([[key, undefined]]);
      if (tries === 10) return { ...entry, revision: note.revision, state: "sending" };
      await pause(100);
    }
  }

  async #record(
    entry: Entry<T>,
    next: Entry<T> | null,
    also: KeyChange[] = [],
  ): Promise<Entry<T> | undefined> {
    const stored = next ? { ...next, revision: entry.revision + 1 } : undefined;
    await this.keyValues.write([[entry.key, stored], ...also]);
    if (this.keyValues !== database) {
      const note = { revision: stored?.revision ?? GONE, at: Date.now() };
      await database.write([[LEDGER + entry.id, note]]).catch(() => {});
    }
    this.#known = this.#known.flatMap((known) => known.id === entry.id ? stored ?? [] : known);
    statusInputs.raise();
    return stored;
  }
}
