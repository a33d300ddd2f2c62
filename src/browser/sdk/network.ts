import type { OfflineError, RequestOptions } from "./api.ts";
import { expect, failure, parsedOrText, timeoutMs } from "./common.ts";
import { statusInputs } from "./emitter.ts";
import { link } from "./link.ts";

export interface Answer {
  status: number;
  headers: Headers;
  /** Where redirects led, if there were any. */
  redirectedTo: string | null;
  data: unknown;
}

export interface Sendable {
  method: string;
  url: string;
  body?: string;
  headers?: Record<string, string>;
}

const PROBE_TIMEOUT_MS = 10_000;
const PROBE_INTERVAL_MS = 3000;

let isServerReachable = true;
let probeTimer: ReturnType<typeof setTimeout> | undefined;

export function watchNetwork(): void {
  addEventListener("offline", () => statusInputs.raise());
  addEventListener("online", () => noteReachable(true, ""));
}

export function isOnline(): boolean {
  return link.state?.online ?? (navigator.onLine && isServerReachable);
}

export function isSameOrigin(url: string): boolean {
  return new URL(url).origin === location.origin;
}

export function isProxied(url: string): boolean {
  return link.state !== null && isSameOrigin(url);
}

/** The options with an absolute URL, which a later `pushState` cannot change. */
export function checkedOptions<T extends RequestOptions>(options: T | undefined): T {
  expect(typeof options?.url === "string" && options.url, "the options need a url");
  timeoutMs(options.timeout);
  const url = new URL(options.url, document.baseURI);
  url.hash = "";
  return { ...options, url: url.href };
}

function noteReachable(reachable: boolean, url: string): void {
  if (link.state) return;
  isServerReachable = reachable;
  clearTimeout(probeTimer);
  if (!reachable) probeTimer = setTimeout(() => probe(url), PROBE_INTERVAL_MS);
  statusInputs.raise();
}

/** Runs a request to its end, and notes whether the server was there. */
async function attempt<T>(
  url: string,
  ms: number | null,
  request: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const waiting = new AbortController();
  const timer = ms === null ? undefined : setTimeout(() => waiting.abort(), ms);
  try {
    const result = await request(waiting.signal);
    noteReachable(true, url);
    return result;
  } catch (cause) {
    noteReachable(false, url);
    throw failure("offline", `No answer from ${url}`, { cause });
  } finally {
    clearTimeout(timer);
  }
}

/** Whether anything at all answers at `url`. */
export function probe(url: string): Promise<boolean> {
  const init = { method: "HEAD", mode: "no-cors", cache: "no-store" } as const;
  return attempt(url, PROBE_TIMEOUT_MS, (signal) => fetch(url, { ...init, signal }))
    .then(() => true, () => false);
}

export async function answerOf(response: Response): Promise<Answer> {
  const { status, headers } = response;
  const text = response.bodyUsed ? "" : await response.text();
  const isJson = /json/i.test(headers.get("content-type") ?? "") || /^\s*[[{]/.test(text);
  const redirectedTo = response.redirected ? response.url : null;
  return { status, headers, redirectedTo, data: isJson && text ? parsedOrText(text) : text };
}

/** Rejects with the code `offline` if there is no answer. The proxy has timeouts of its own. */
export async function exchange(options: RequestOptions, request: Sendable): Promise<Answer> {
  const { method, url, body } = request;
  const headers = new Headers(request.headers);
  const own = typeof options.headers === "function" ? await options.headers() : options.headers;
  new Headers(own).forEach((value, name) => headers.set(name, value));
  // The browser's own cache would hide a change that was just made.
  const init = { method, headers, body, cache: "no-store" } as const;
  const ms = isProxied(url) ? null : timeoutMs(options.timeout);
  return await attempt(url, ms, (signal) => fetch(url, { ...init, signal }).then(answerOf));
}

export function isSuccess({ status }: Answer): boolean {
  return status >= 200 && status < 300;
}

export function leadsToSignIn({ redirectedTo }: Answer): boolean {
  return redirectedTo !== null && /\/(log|sign)[-_]?in/i.test(new URL(redirectedTo).pathname);
}

export function uncertainFailure(url: string): OfflineError {
  return failure("uncertain", `${url} may or may not have got the post; it is kept for a decision`);
}

export function httpFailure(url: string, answer: Answer): OfflineError {
  const { status, data } = answer;
  if (leadsToSignIn(answer)) return failure("http", `${url} asks to sign in`, { status: 401 });
  if (answer.headers.has("x-offline-queue-id")) return uncertainFailure(url);
  return answer.headers.has("x-offline") && status >= 500
    ? failure("offline", `${url} is not available offline`, { status, data })
    : failure("http", `${url} answered ${status}`, { status, data });
}

/** A read that succeeded, or the error that says why not. */
export async function read(
  options: RequestOptions,
  url: string,
  headers?: Record<string, string>,
): Promise<Answer> {
  const answer = await exchange(options, { method: "GET", url, headers });
  if (!isSuccess(answer) || leadsToSignIn(answer)) throw httpFailure(url, answer);
  return answer;
}

/** Whether a kept copy may stand in after this failure of a read. */
export function isOutage(error: unknown): boolean {
  const { code, status = 0 } = error as OfflineError;
  return code === "offline" || (code === "http" && status >= 500);
}
