import type { Body } from "./body.ts";
import type { Fields } from "./fields.ts";

export interface UpstreamRequest {
  method: string;
  /** Path and query as the upstream sees them, base path included. */
  target: string;
  headers: Fields;
  body: Body | null;
  /** Ends the exchange, an open answer included. All timeouts but `connect` arrive this way. */
  signal: AbortSignal;
  /** Called once connected, before the first byte leaves. If it throws, nothing is sent. */
  beforeSend?: () => void;
}

export interface UpstreamResponse {
  status: number;
  statusText: string;
  headers: Fields;
  setCookies: string[];
  /** As sent, still compressed. A stream errors if the answer is cut short. */
  body: Body;
}

export type FailureKind = "refused" | "timeout" | "reset" | "certificate" | "malformed";

export class UpstreamError extends Error {
  override name = "UpstreamError";

  /** `delivery` says whether the upstream can have seen the request. */
  constructor(
    readonly kind: FailureKind,
    readonly delivery: "unsent" | "unknown",
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** The wire to the one origin. It rejects with `UpstreamError`, also when aborted. */
export interface Transport {
  send(request: UpstreamRequest): Promise<UpstreamResponse>;
}
