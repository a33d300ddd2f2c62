import { log, maskUrl, messageOf, sleep } from "../base/mod.ts";
import { type Bytes, discard, readBytes, rulePath } from "../http/mod.ts";
import {
  type Attempt,
  decide,
  type Facts,
  hasGraphqlErrors,
  type Verdict,
  type Write,
  type WriteRow,
} from "../queue/mod.ts";
import { explain, type Reply } from "../upstream/mod.ts";
import type { Collections } from "./collections.ts";
import type { Core } from "./core.ts";
import { detour, invalidateAfter, send } from "./forward.ts";
import { readJson } from "./json_body.ts";
import { hasNewToken, prepare } from "./prepare.ts";

const MAX_ANSWER_BYTES = 1024 * 1024;
const MAX_RETRY_AFTER_MS = 3_600_000;
const UNSENDABLE = {
  unreadable: "The stored write is damaged",
  dependency: "It needs an item whose creation did not succeed",
};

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

  constructor(private readonly core: Core, private readonly collections: Collections) {}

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

  /** Tries now, whatever the backoff or the last probe says, and a held write too. */
  async drain(): Promise<void> {
    const { connectivity } = this.core;
    if (!connectivity.online) await connectivity.probe();
    this.#backoff = null;
    this.#retryHeld = true;
    await this.wake();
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
    const row = this.#stopped || this.core.config.server.passthrough || !connectivity.online
      ? undefined
      : queue.head(session.owners);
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
      return await this.#drop(row, write, "unreadable");
    }
    const hasNothingNew = write.outcome?.credentials === session.credentials;
    if (row.state === "held" && hasNothingNew && !this.#retryHeld) return false;
    this.#retryHeld = false;

    const { method } = write, { authorization } = session;
    const prepared = await prepare(core, write).catch(() => null);
    if (!prepared || prepared.isOrphan) {
      discard(prepared?.body ?? null);
      return await this.#drop(row, write, prepared ? "dependency" : "unreadable");
    }
    const { target, headers, body, tokens } = prepared;
    let sent = false, attempt: Attempt, message: string;
    let reply: Reply | undefined, answer: Bytes | null = null;
    const beforeSend = (): void => {
      if (generation !== session.generation) throw new Error("The user changed meanwhile");
      queue.markSending(row.id);
      sent = true;
    };
    try {
      reply = await send(core, { method, target, headers, body, beforeSend }, { generation });
      const { status } = reply, contentType = reply.headers["content-type"];

      message = `The upstream answered ${status}`;
      invalidateAfter(core, target, reply);
      answer = await readBytes(reply.body, MAX_ANSWER_BYTES).catch(() => null);
      const isGraphql = core.routeOf(rulePath(target))?.write === "graphql";
      attempt = {
        kind: "answered",
        status,
        contentType,
        away: !!detour(core, target, reply),
        newToken: (status === 403 || status === 419) && row.reason !== "csrf" &&
          await hasNewToken(core, write, tokens).catch(() => false),
        hasErrors: isGraphql && !!answer && hasGraphqlErrors(await readJson(answer, reply.headers)),
      };
    } catch (error) {
      attempt = { kind: sent ? "unknown" : "unsent" };
      message = explain(error);
    }

    const verdict = decide(attempt, this.#facts(row, method));
    const renewed = session.authorization !== authorization;
    if (verdict.state === "delivered" && reply) {
      await this.collections.delivered(row, write, reply.headers, answer).catch((error) =>
        log.error(`Cannot update a collection: ${messageOf(error)}`)
      );
    }
    const outcome = {
      message,
      headers: reply?.headers,
      credentials: renewed ? undefined : session.credentials,
    };
    await this.#persist(() =>
      queue.settle(row.id, verdict, reply?.status ?? null, outcome, answer ?? undefined)
    );
    const waits = verdict.state === "pending" && verdict.reason !== "csrf";
    this.#backoff = waits
      ? { id: row.id, until: performance.now() + Math.max(this.#delayMs(row), retryAfterMs(reply)) }
      : null;
    this.#report(row.id, method, target, verdict, message);
    return !waits;
  }

  /** Sets aside a write that cannot be sent. */
  async #drop(row: WriteRow, write: Write | null, reason: keyof typeof UNSENDABLE): Promise<true> {
    const verdict: Verdict = { state: "dropped", reason }, message = UNSENDABLE[reason];
    await this.#persist(() => this.core.queue.settle(row.id, verdict, null, { message }));
    this.#report(row.id, write?.method ?? "", write?.target ?? "", verdict, message);
    return true;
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

  #report(
    id: string,
    method: string,
    target: string,
    { state, reason }: Verdict,
    message: string,
  ): void {
    const { events, map, queue, session } = this.core, url = maskUrl(map.upstreamUrl(target));
    const what = `${method} ${maskUrl(target)} (${id})`, data = { id, method };
    if (state === "held") events.emit("requestHeld", url, { ...data, heldReason: reason });
    else if (state === "dropped") {
      events.emit("requestDropped", url, { ...data, dropReason: reason });
    } else if (state !== "pending") {
      events.emit("requestDelivered", url, { ...data, needsReview: state === "review" });
    }
    if (!queue.head(session.owners)) events.emit("queueDrained");
    if (state === "delivered") log.info(`Delivered ${what}.`);
    else log.warn(`${what} is now ${state}${reason ? ` (${reason})` : ""}: ${message}.`);
  }
}
