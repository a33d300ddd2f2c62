import type { DropReason, RequestOptions } from "./api.ts";
import { isRecord } from "./common.ts";
import {
  type Answer,
  isProxied,
  isSameOrigin,
  isSuccess,
  leadsToSignIn,
  probe,
} from "./network.ts";

/** What came of one attempt to send a write. */
export type Outcome =
  | { kind: "delivered"; answer?: Answer }
  /** The proxy has it now. */
  | { kind: "handed"; queueId: string; answer: Answer }
  /** Refused while its caller was waiting, who is told instead. */
  | { kind: "returned"; answer: Answer }
  /** It may or may not have arrived. */
  | { kind: "lost"; answer?: Answer }
  | { kind: "held"; answer?: Answer }
  /** `busy` is tried without end, `failed` a few times. */
  | { kind: "busy" | "failed"; message: string; answer?: Answer }
  | { kind: "dropped"; reason: DropReason; message: string; answer?: Answer };

/** The same rules as the proxy's queue. */
export function outcomeOf(answer: Answer): Outcome {
  const { status, headers, data } = answer;
  const queueId = headers.get("x-offline-queue-id");
  if (queueId) return { kind: "handed", queueId, answer };
  if ([401, 419, 511].includes(status) || leadsToSignIn(answer)) return { kind: "held", answer };
  // After a redirect the status is the next page's: the write itself was taken.
  if (isSuccess(answer) || answer.redirectedTo) return { kind: "delivered", answer };
  if (status === 504) return { kind: "lost", answer };
  const said = isRecord(data) ? data.detail ?? data.message ?? data.error : undefined;
  const message = typeof said === "string" ? said : "";
  if ([408, 425, 429, 503].includes(status)) return { kind: "busy", message, answer };
  if (status >= 500) return { kind: "failed", message, answer };
  return { kind: "dropped", reason: "4xx_error", message, answer };
}

/**
 * The header that names a write. `Idempotency-Key` would have the proxy repeat a POST whose reply
 * was lost, which is safe only if the app says so. Another origin may allow neither.
 */
export function keyHeader(options: RequestOptions, key: string): Record<string, string> {
  if (options.idempotent) return { "idempotency-key": key };
  return isSameOrigin(options.url) ? { "x-request-id": key } : {};
}

/** Whether a write that may have arrived can be sent again. */
export function isRepeatable(options: RequestOptions, method: string): boolean {
  return method !== "POST" || options.idempotent === true;
}

/**
 * A failed `fetch` does not say whether the request arrived. So a write that cannot be repeated
 * leaves only once the server is known to be there.
 */
export async function mayLeave(options: RequestOptions, method: string): Promise<boolean> {
  return isProxied(options.url) || isRepeatable(options, method) || await probe(options.url);
}
