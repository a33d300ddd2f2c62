import { log, maskUrl, messageOf, sleep } from "../base/mod.ts";
import { type Bytes, readBytes } from "../http/mod.ts";
import { type Attempt, decide, type Facts, type Verdict, type WriteRow } from "../queue/mod.ts";
import { explain, type Reply } from "../upstream/mod.ts";
import type { Core } from "./core.ts";
import { detour, forward, invalidateAfter } from "./forward.ts";

const MAX_ANSWER_BYTES = 1024 * 1024;
const MAX_RETRY_AFTER_MS = 3_600_000;

function retryAfterMs(reply?: Reply): number {
  const { "retry-after": after = "", date } = reply?.headers ?? {};
  const ms = /^\d+$/.test(after)
    ? Number(after) * 1000
    : Date.parse(after) - (Date.parse(date) || Date.now());
  return Math.min(ms || 0, MAX_RETRY_AFTER_MS);
}

/** Delivers the current user's writes, one at a time and in order. */
export class Replayer {
  /** The places of live writes, which join the line if they fail. Later ones wait for them. */
  readonly live: Set<number> = new Set();
  #running: Promise<void> | null = null;
  #woken = false;
  #retryHeld = false;
  #stopped = false;
  /** On the monotonic clock, so that no jump of the device's clock stalls the queue. */
  #backoff: { id: string; until: number } | null = null;
  #timer?: ReturnType<typeof setTimeout>;

  constructor(private readonly core: Core) {}

  /** Settles what was on the wire when the last process ended. */
  async recover(): Promise<void> {
    const { queue } = this.core;
    for (const row of queue.interrupted()) {
      if (queue.isLocked(row)) continue;
      const verdict = decide({ kind: "unknown" }, this.#facts(row, ""));
      await queue.settle(row.id, verdict, null, { message: "The proxy stopped before the answer" });
    }
  }

  /** Resolves when nothing more can be done for now. */
  wake(): Promise<void> {
    this.#woken = true;
    return this.#running ??= this.#run();
  }

  /** Tries now, whatever the backoff, and a held write too. */
  drain(): Promise<void> {
    this.#backoff = null;
    this.#retryHeld = true;
    return this.wake();
  }

  nextRetryAt(id: string): number | null {
    return this.#backoff?.id === id ? Date.now() + this.#backoff.until - performance.now() : null;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#running;
    clearTimeout(this.#timer);
  }

  async #run(): Promise<void> {
    // So that `wake` has noted this run before it can end.
    await Promise.resolve();
    try {
      while (this.#woken) {
        this.#woken = false;
        while (this.#next() && await this.core.session.turns.run("", () => this.#attempt()));
      }
    } catch (error) {
      log.error(`Replay failed: ${messageOf(error)}`);
    }
    this.#running = null;
    this.#retryHeld = false;
    clearTimeout(this.#timer);
    if (this.#stopped) return;
    const dueMs = (this.#backoff?.until ?? 0) - performance.now();
    const intervalMs = this.core.config.queue.drainIntervalSeconds * 1000;
    this.#timer = setTimeout(
      () => this.wake(),
      dueMs > 0 ? Math.min(dueMs, intervalMs) : intervalMs,
    );
  }

  #next(): WriteRow | undefined {
    const { queue, session, connectivity } = this.core;
    const row = this.#stopped || !connectivity.online ? undefined : queue.head(session.owners);
    if (!row || [...this.live].some((seq) => seq < row.seq)) return undefined;
    return this.#backoff?.id === row.id && this.#backoff.until > performance.now()
      ? undefined
      : row;
  }

  /** Resolves to whether to look at the queue again at once. */
  async #attempt(): Promise<boolean> {
    const { core } = this, { queue, session } = core;
    const row = this.#next(), { generation } = session;
    if (!row) return false;
    const write = await queue.open(row);
    if (!write || !queue.files.isWhole(write.body)) {
      const message = "The stored write is damaged";
      await queue.settle(row.id, { state: "dropped", reason: "unreadable" }, null, { message });
      return true;
    }
    const hasNothingNew = write.outcome?.credentials === session.credentials;
    if (row.state === "held" && hasNothingNew && !this.#retryHeld) return false;
    this.#retryHeld = false;

    const { method, target } = write, { authorization } = session;
    const headers: Record<string, string> = { ...write.headers, "content-length": `${row.size}` };
    if (headers.authorization && authorization) headers.authorization = authorization;
    let sent = false, attempt: Attempt, message: string;
    let reply: Reply | undefined, answer: Bytes | null = null;
    const beforeSend = (): void => {
      if (generation !== session.generation) throw new Error("The user changed meanwhile");
      queue.markSending(row.id);
      sent = true;
    };
    try {
      const body = queue.files.read(write.body);
      reply = await forward(core, { method, target, headers, body, beforeSend }, generation);
      const { status } = reply, contentType = reply.headers["content-type"];
      attempt = { kind: "answered", status, contentType, away: !!detour(core, target, reply) };
      message = `The upstream answered ${status}`;
      invalidateAfter(core, target, reply);
      answer = await readBytes(reply.body, MAX_ANSWER_BYTES).catch(() => null);
    } catch (error) {
      attempt = { kind: sent ? "unknown" : "unsent" };
      message = explain(error);
    }

    const verdict = decide(attempt, this.#facts(row, method));
    const renewed = session.authorization !== authorization;
    const outcome = { message, credentials: renewed ? undefined : session.credentials };
    await this.#persist(() =>
      queue.settle(row.id, verdict, reply?.status ?? null, outcome, answer ?? undefined)
    );
    this.#backoff = verdict.state === "pending"
      ? { id: row.id, until: performance.now() + Math.max(this.#delayMs(row), retryAfterMs(reply)) }
      : null;
    this.#report(`${method} ${maskUrl(target)} (${row.id})`, verdict, message);
    return verdict.state !== "pending";
  }

  /** Nothing else is sent until the result is on disk. */
  async #persist(save: () => Promise<void>): Promise<void> {
    while (true) {
      try {
        return await this.core.withRoom(save);
      } catch (error) {
        if (this.#stopped) throw error;
        log.error(`Cannot record a write's result, and will try again: ${messageOf(error)}`);
        await sleep(1000);
      }
    }
  }

  #facts(row: WriteRow, method: string): Facts {
    const { upstreamIdempotent, maxAttempts } = this.core.config.queue;
    return {
      method,
      repeatable: !!row.repeatable || upstreamIdempotent,
      unsure: !!row.unsure,
      lastChance: row.failures + 1 >= maxAttempts,
    };
  }

  #delayMs({ attempts }: WriteRow): number {
    const { retryBackoffSeconds: steps, jitterPercent } = this.core.config.queue;
    const jitter = 1 + (Math.random() * 2 - 1) * jitterPercent / 100;
    return steps[Math.min(attempts, steps.length - 1)] * 1000 * jitter;
  }

  #report(what: string, { state, reason }: Verdict, message: string): void {
    if (state === "delivered") log.info(`Delivered ${what}.`);
    else log.warn(`${what} is now ${state}${reason ? ` (${reason})` : ""}: ${message}.`);
  }
}
