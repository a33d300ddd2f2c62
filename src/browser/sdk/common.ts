import type { OfflineError } from "./api.ts";

export function failure(
  code: OfflineError["code"],
  message: string,
  details: { status?: number; data?: unknown; cause?: unknown } = {},
): OfflineError {
  return Object.assign(new Error(message), { name: "OfflineError", code }, details);
}

export function hasCode(error: unknown, code: OfflineError["code"]): boolean {
  return isRecord(error) && error.code === code;
}

export function describe(error: unknown): string {
  if (!isRecord(error)) return String(error);
  return typeof error.message === "string" ? error.message : JSON.stringify(error);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function owns(object: object, key: string): boolean {
  return Object.prototype.hasOwnProperty.call(object, key);
}

export function expect(holds: unknown, message: string): asserts holds {
  if (!holds) throw new TypeError(`offline: ${message}`);
}

/** `crypto.randomUUID` exists on secure pages only. */
export function randomId(): string {
  const words = crypto.getRandomValues(new Uint32Array(4));
  return Array.from(words, (word) => word.toString(16).padStart(8, "0")).join("");
}

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** A timer's delay overflows past 2³¹ ms, and then fires at once. */
export function timeoutMs(seconds: unknown = 30): number {
  expect(typeof seconds === "number" && seconds > 0, `timeout must be seconds above 0: ${seconds}`);
  return Math.min(seconds * 1000, 2 ** 31 - 1);
}

/** Runs the app's code so that its error is reported as uncaught, but stops nothing of ours. */
export function guarded(run: () => void): void {
  try {
    run();
  } catch (error) {
    setTimeout(() => {
      throw error;
    });
  }
}

/** Feeds callbacks from a promise. A failure that has a callback is not an unhandled rejection. */
export function withCallbacks<T>(
  promise: Promise<T>,
  onSuccess: ((value: T) => void) | undefined,
  onFailure: ((error: OfflineError) => void) | undefined,
): Promise<T> {
  if (onSuccess || onFailure) promise.then(onSuccess, onFailure);
  return promise;
}

export function parsedOrText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
