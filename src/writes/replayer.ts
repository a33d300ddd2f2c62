import { discard, type Events, log, maskUrl, messageOf, sleep } from "../base/mod.ts";
import type { Config } from "../config/mod.ts";
import { decide, type Facts, type Verdict, type Write, type WriteRow } from "../queue/mod.ts";
import type { WithRoom } from "../storage/mod.ts";
import type { Connectivity } from "../upstream/mod.ts";
import { Backoff } from "./backoff.ts";
import type { Collections } from "./collections.ts";
import type { LiveWrites } from "./live_writes.ts";
import { prepare } from "./prepare.ts";
import { type SendParts, sendQueued, type Sent } from "./send_queued.ts";

const UNSENDABLE = {
  unreadable: "The stored write is damaged",
  dependency: "It needs an item whose creation did not succeed",
};

export interface ReplayerParts extends SendParts {
  config: Config;
  connectivity: Connectivity;
  events: Events;
  withRoom: WithRoom;
  live: LiveWrites;
  collections: Collections;
}

/** Delivers the current user's writes, one at a time and in order. */
export class Replayer {
  #running: Promise<void> | null = null;
  #woken = false;
  #retryHeld = false;
  #stopped = false;
  #backoff: Backoff;
  #timer?: ReturnType<typeof setTimeout>;

  constructor(private readonly parts: ReplayerParts) {
    this.#backoff = new Backoff(parts.config.queue);
  }

  /** Settles what was on the wire when the last process ended. */
  async recover(): Promise<void> {
    const { queue } = this.parts;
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
    const { connectivity } = this.parts;
    if (!connectivity.online) await connectivity.probe();
    this.#backoff.clear();
    this.#retryHeld = true;
    await this.wake();
  }

  nextRetryAt(id: string): number | null {
    const leftMs = this.#backoff.leftMs(id);
    return leftMs === null ? null : Date.now() + leftMs;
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
        while (this.#next() && await this.parts.session.mutex.run("", () => this.#attempt()));
      }
    } catch (error) {
      log.error(`Replay failed: ${messageOf(error)}`);
    }
    this.#running = null;
    this.#retryHeld = false;
    clearTimeout(this.#timer);
    if (this.#stopped) return;
    const dueMs = this.#backoff.leftMs() ?? 0;
    const intervalMs = this.parts.config.queue.drainIntervalSeconds * 1000;
    this.#timer = setTimeout(
      () => this.wake(),
      dueMs > 0 ? Math.min(dueMs, intervalMs) : intervalMs,
    );
  }

  #next(): WriteRow | undefined {
    const { config, queue, session, connectivity, live } = this.parts;
    if (this.#stopped || config.server.passthrough || !connectivity.online) return undefined;
    const row = queue.head(session.owners);
    const waits = !row || live.hasBefore(row.seq) || (this.#backoff.leftMs(row.id) ?? 0) > 0;
    return waits ? undefined : row;
  }

  /** Resolves to whether to look at the queue again at once. */
  async #attempt(): Promise<boolean> {
    const { parts } = this, { queue, session } = parts;
    const row = this.#next(), { generation } = session;
    if (!row) return false;
    const write = await queue.records.open(row);
    if (!write || !queue.files.isWhole(write.body)) {
      return await this.#drop(row, write, "unreadable");
    }
    const hasNothingNew = write.outcome?.credentials === session.credentials;
    if (row.state === "held" && hasNothingNew && !this.#retryHeld) return false;
    this.#retryHeld = false;

    const { authorization } = session, prepared = await prepare(parts, write).catch(() => null);
    if (!prepared || prepared.isOrphan) {
      discard(prepared?.body ?? null);
      return await this.#drop(row, write, prepared ? "dependency" : "unreadable");
    }
    const result = await sendQueued(parts, row, write, prepared, generation);
    const refused = session.authorization === authorization ? session.credentials : undefined;
    return await this.#settle(row, write, result, refused);
  }

  async #settle(row: WriteRow, write: Write, sent: Sent, credentials?: string): Promise<boolean> {
    const { queue, collections } = this.parts, { attempt, message, reply, answer } = sent;
    const verdict = decide(attempt, this.#facts(row, write.method));
    if (verdict.state === "delivered" && reply) {
      await collections.delivered(row, write, reply.headers, answer).catch((error) =>
        log.error(`Cannot update a collection: ${messageOf(error)}`)
      );
    }
    const outcome = { message, headers: reply?.headers, credentials };
    await this.#persist(() =>
      queue.settle(row.id, verdict, reply?.status ?? null, outcome, answer ?? undefined)
    );
    const waits = verdict.state === "pending" && verdict.reason !== "csrf";
    if (waits) this.#backoff.start(row, reply?.headers);
    else this.#backoff.clear();
    this.#report(row.id, write.method, sent.target, verdict, message);
    return !waits;
  }

  /** Sets aside a write that cannot be sent. */
  async #drop(row: WriteRow, write: Write | null, reason: keyof typeof UNSENDABLE): Promise<true> {
    const verdict: Verdict = { state: "dropped", reason }, message = UNSENDABLE[reason];
    await this.#persist(() => this.parts.queue.settle(row.id, verdict, null, { message }));
    this.#report(row.id, write?.method ?? "", write?.target ?? "", verdict, message);
    return true;
  }

  /** Nothing else is sent until the result is on disk. */
  async #persist(save: () => Promise<void>): Promise<void> {
    while (true) {
      try {
        return await this.parts.withRoom(save);
      } catch (error) {
        if (this.#stopped) throw error;
        log.error(`Cannot record a write's result, and will try again: ${messageOf(error)}`);
        await sleep(1000);
      }
    }
  }

  #facts(row: WriteRow, method: string): Facts {
    const { upstreamIdempotent, maxAttempts } = this.parts.config.queue;
    return {
      method,
      repeatable: !!row.repeatable || upstreamIdempotent,
      unsure: !!row.unsure,
      lastChance: row.failures + 1 >= maxAttempts,
    };
  }

  #report(
    id: string,
    method: string,
    target: string,
    { state, reason }: Verdict,
    message: string,
  ): void {
    const { events, map, queue, session } = this.parts, url = maskUrl(map.upstreamUrl(target));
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
