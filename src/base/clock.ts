export interface ClockState {
  wall: number;
  offset: number;
  confirmed: boolean;
}

const MAX_DRIFT_MS = 60_000;
const MAX_DOWNTIME_MS = 12 * 3_600_000;
const AGREEMENT_MS = 5 * 60_000;

/**
 * The time by which stored things expire. It follows the device's clock, except that a jump or a
 * long time switched off counts only once the upstream's `Date` agrees with it. So a wrong clock
 * cannot empty the cache of someone who has no network to fill it again.
 */
export class Clock {
  #state: ClockState;
  #tick = performance.now();

  constructor(saved: ClockState | null, private readonly wall: () => number = () => Date.now()) {
    const now = wall();
    const gap = now - (saved?.wall ?? now);
    const offset = (saved?.offset ?? 0) + (gap < 0 || gap > MAX_DOWNTIME_MS ? gap : 0);
    this.#state = { wall: now, offset, confirmed: saved?.confirmed ?? false };
  }

  now(): number {
    const state = this.#state, wall = this.wall(), tick = performance.now();
    const drift = wall - state.wall - (tick - this.#tick);
    if (Math.abs(drift) > MAX_DRIFT_MS) state.offset += Math.round(drift);
    state.wall = wall;
    this.#tick = tick;
    return wall - state.offset;
  }

  /** Takes the upstream's time. Only the first is believed against the device's own clock. */
  confirm(upstreamTime: number): void {
    if (Number.isNaN(upstreamTime)) return;
    this.now();
    const state = this.#state, offset = state.wall - upstreamTime;
    if (Math.abs(offset) < AGREEMENT_MS) state.offset = 0;
    else if (!state.confirmed && offset < 0) state.offset = offset;
    state.confirmed = true;
  }

  get state(): ClockState {
    this.now();
    return { ...this.#state };
  }
}
