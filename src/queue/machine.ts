import { isRedirect } from "../http/mod.ts";

export type State = "pending" | "sending" | "held" | "delivered" | "review" | "dropped";

/**
 * How one attempt ended. `away` is a redirect to sign-in or to another origin. `newToken` says that
 * another CSRF token is at hand, and `isDoubtful` that the answer's content shows no success.
 */
export type Attempt =
  | { kind: "unsent" }
  | { kind: "unknown" }
  | {
    kind: "answered";
    status: number;
    away: boolean;
    newToken: boolean;
    isDoubtful: boolean;
  };

export interface Facts {
  method: string;
  /** Sending it twice does no harm. */
  repeatable: boolean;
  /** An earlier attempt may have arrived. */
  unsure: boolean;
  /** One more 5xx uses up `maxAttempts`. */
  lastChance: boolean;
}

export interface Verdict {
  state: State;
  reason?: "auth" | "csrf" | "4xx_error" | "5xx_error" | "uncertain" | "dependency" | "unreadable";
  /** Counts towards `maxAttempts`. */
  failed?: boolean;
  unsure?: boolean;
}

/** The replay table. docs/queue.md shows it. */
export function decide(attempt: Attempt, write: Facts): Verdict {
  if (attempt.kind === "unsent") return { state: "pending" };
  if (attempt.kind === "unknown" || attempt.status === 504) {
    return write.repeatable
      ? { state: "pending", unsure: true }
      : { state: "dropped", reason: "uncertain" };
  }
  const { status } = attempt;
  if (attempt.newToken) return { state: "pending", reason: "csrf" };
  if ([401, 419, 511].includes(status) || (isRedirect(status) && attempt.away)) {
    return { state: "held", reason: "auth" };
  }
  if ([408, 425, 429, 503].includes(status)) return { state: "pending" };
  if (status === 200 && attempt.isDoubtful) {
    return { state: "review" };
  }
  // 307 and 308 say that the write was not carried out here.
  if (status === 307 || status === 308) return { state: "review" };
  if (status < 400) return { state: "delivered" };
  if (status >= 500) {
    return write.lastChance
      ? { state: "dropped", reason: "5xx_error" }
      : { state: "pending", failed: true };
  }
  const deletedEarlier = write.method === "DELETE" && write.unsure && [404, 410].includes(status);
  return deletedEarlier ? { state: "delivered" } : { state: "dropped", reason: "4xx_error" };
}
