import type { OfflineError, OfflineEvents, Remover } from "./api.ts";
import { expect, guarded, owns } from "./common.ts";

type Listeners = { [T in keyof OfflineEvents]: Set<(data: OfflineEvents[T]) => void> };

const listeners: Listeners = {
  change: new Set(),
  online: new Set(),
  offline: new Set(),
  networkOnline: new Set(),
  networkOffline: new Set(),
  requestQueued: new Set(),
  requestDelivered: new Set(),
  requestHeld: new Set(),
  requestDropped: new Set(),
  queueDrained: new Set(),
  sessionChanged: new Set(),
  errorOccurred: new Set(),
};

export function on<T extends keyof OfflineEvents>(
  type: T,
  listener: (data: OfflineEvents[T]) => void,
): Remover {
  expect(owns(listeners, type), `no event ${type}; there are ${Object.keys(listeners).join(", ")}`);
  expect(typeof listener === "function", "a listener must be a function");
  listeners[type].add(listener);
  return () => void listeners[type].delete(listener);
}

export function emit<T extends keyof OfflineEvents>(type: T, data: OfflineEvents[T]): void {
  for (const listener of [...listeners[type]]) guarded(() => listener(data));
}

/** For a failure that no caller is waiting to hear of. */
export function report(error: unknown): void {
  if (listeners.errorOccurred.size === 0) console.error(error);
  emit("errorOccurred", error as OfflineError);
}

/** Tells other parts of the SDK that something changed. */
export class Signal<T = void> {
  #listeners = new Set<(value: T) => void>();

  listen(listener: (value: T) => void): Remover {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  raise(value: T): void {
    for (const listener of [...this.#listeners]) listener(value);
  }
}

/** Raised by whatever the status is made from. */
export const statusInputs: Signal = new Signal();
