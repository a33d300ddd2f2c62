const MIB = 1024 * 1024;

/** Messages are relayed whole, so each is held in memory once. */
export const MAX_MESSAGE_BYTES = 32 * MIB;

/** With more than this waiting for one side, the other is no longer read. */
export const HIGH_WATER_BYTES = MIB;

/** Reached only on a runtime where the page's socket cannot be paused. */
export const MAX_BACKLOG_BYTES = 64 * MIB;

/** RFC 6455 §7.4. `none` and `cut` are never sent: they stand for no code and no close frame. */
export const CLOSE = {
  goingAway: 1001,
  protocolError: 1002,
  none: 1005,
  cut: 1006,
  badText: 1007,
  tooBig: 1009,
  failed: 1011,
  overloaded: 1013,
} as const;

export interface Closing {
  code: number;
  reason: string;
}

export const TOO_BIG: Closing = {
  code: CLOSE.tooBig,
  reason: `offline-proxy relays messages of up to ${MAX_MESSAGE_BYTES / MIB} MiB`,
};
