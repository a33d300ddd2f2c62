import { UpstreamError } from "../http/mod.ts";
import { type Conditions, conditionsOf } from "./conditions.ts";

export type Direction = "downKbps" | "upKbps";

/** Bytes cross in slices of about this long, so that connections take turns. */
const SLICE_MS = 20;
/** A sender that comes back this late was kept by a timer, not idle, and may catch up. */
const CATCH_UP_MS = 40;

export function connectionCut(): UpstreamError {
  return new UpstreamError("reset", "unknown", "The connection was cut (simulated)");
}

/** The one link that every connection shares. Whoever waits on it feels a change at once. */
export class Link {
  #conditions = conditionsOf({}, null);
  #watchers = new Set<() => void>();
  #busyUntil: Record<Direction, number> = { downKbps: -Infinity, upKbps: -Infinity };

  get conditions(): Conditions {
    return this.#conditions;
  }

  set conditions(conditions: Conditions) {
    this.#conditions = conditions;
    this.#busyUntil = { downKbps: -Infinity, upKbps: -Infinity };
    for (const watcher of [...this.#watchers]) watcher();
  }

  /** Whether no open connection can survive. */
  get isCut(): boolean {
    return this.#conditions.link === "down" || this.#conditions.link === "portal";
  }

  /** Half the round trip, for an exchange with this share of the jitter. */
  oneWayMs(spread: number): number {
    return Math.max(0, this.#conditions.latencyMs + this.#conditions.jitterMs * spread) / 2;
  }

  /** Returns the function that stops the watching. */
  watch(onChange: () => void): () => void {
    this.#watchers.add(onChange);
    return () => void this.#watchers.delete(onChange);
  }

  /** Waits until `due()`, which is asked anew whenever the conditions change. */
  async waitUntil(due: () => number, signal: AbortSignal): Promise<void> {
    for (let ms; (ms = due() - performance.now()) > 0.5;) await this.#pause(ms, signal);
  }

  /** Carries what is on its way: waits until `due()` and out a stall, and throws if cut. */
  async cross(due: () => number, signal: AbortSignal): Promise<void> {
    await this.waitUntil(
      () => this.isCut ? 0 : this.#conditions.link === "stalled" ? Infinity : due(),
      signal,
    );
    if (this.isCut) throw connectionCut();
  }

  /** Waits for a turn on the link. Gives how many of the bytes have crossed. */
  async transmit(direction: Direction, bytes: number, signal: AbortSignal): Promise<number> {
    const conditions = this.#conditions, kbps = conditions[direction];
    if (!kbps) return bytes;
    const bytesPerMs = kbps / 8, now = performance.now(), busyUntil = this.#busyUntil[direction];
    const slice = Math.min(bytes, Math.ceil(bytesPerMs * SLICE_MS));
    const doneAt = (now - busyUntil < CATCH_UP_MS ? busyUntil : now) + slice / bytesPerMs;
    this.#busyUntil[direction] = doneAt;
    await this.cross(() => this.#conditions === conditions ? doneAt : 0, signal);
    return slice;
  }

  #pause(ms: number, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const wake = (): void => {
        clearTimeout(timer);
        unwatch();
        signal.removeEventListener("abort", wake);
        if (signal.aborted) reject(signal.reason);
        else resolve();
      };
      const timer = ms === Infinity ? undefined : setTimeout(wake, ms);
      const unwatch = this.watch(wake);
      signal.addEventListener("abort", wake);
    });
  }
}
