import type { Identity, Inquiries, SittingWatch } from "../exchange/mod.ts";
import {
  isGatewayError,
  type OpenedWrite,
  type Verdict,
  type Write,
  type WriteRow,
} from "../queue/mod.ts";
import { isNameless, NOBODY, type Session } from "../session/mod.ts";
import type { Upstream } from "../upstream/mod.ts";
import { GatewayGate } from "./gateway_gate.ts";
import type { Prepared } from "./prepare.ts";

export interface ClearanceParts {
  session: Session;
  upstream: Upstream;
  inquiries: Inquiries;
  identity: Identity;
  watch: SittingWatch;
}

/** Whose credentials an attempt carried. */
export interface SentAs {
  generation: number;
  renewal: string;
  credentials: string;
}

/** Says whether the next write may leave with the current credentials, and what became of them. */
export class Clearance {
  #gate: GatewayGate;

  constructor(private readonly parts: ClearanceParts) {
    this.#gate = new GatewayGate(parts.upstream);
  }

  /** Whether it is known whose the credentials are, and that the way is free. */
  async check(
    row: WriteRow,
    write: Write,
    isRepeatable: boolean,
  ): Promise<"go" | "wait" | "nobody"> {
    const { session, identity, watch } = this.parts, { sittings } = session;
    if (identity.isSet) {
      const result = await identity.check(row.state === "held");
      if (result === "unknown") return "wait";
      if (result === "nobody" && row.owner !== NOBODY && !isNameless(sittings.current.names)) {
        return "nobody";
      }
    }
    if (sittings.current.landing && sittings.current.standing !== "open") return "wait";
    await watch.resolveDoubt();
    if (sittings.current.standing === "doubted") return "nobody";
    const isSafe = isRepeatable ||
      await this.#gate.isOpenFor(write.target);
    return isSafe ? "go" : "wait";
  }

  /**
   * Learns from an attempt. Returns the renewal that a refusal counts against, or nothing if the
   * credentials changed meanwhile.
   */
  note({ state }: Verdict, status: number | undefined, as: SentAs): string {
    const { session } = this.parts, { sittings } = session;
    if (status && isGatewayError(status)) this.#gate.close();
    if (as.generation !== session.generation || as.credentials !== session.credentials) return "";
    if (state === "held" && status !== 511) sittings.apply("refusal");
    if (state === "delivered" && sittings.current.standing === "refused") sittings.apply("worked");
    return as.renewal;
  }

  /** Whether a write that was held has now been refused with new credentials that do work. */
  async wereProven(
    row: WriteRow,
    write: OpenedWrite,
    { headers }: Prepared,
    as: SentAs,
  ): Promise<boolean> {
    const { session, inquiries } = this.parts,
      { isProven, renewal, tokens, issued } = session.sittings.current;
    const hasOldToken = session.tokens.in(headers).some(({ header, value }) =>
      issued.length > 0 || tokens[header] !== value
    );
    return row.state === "held" && isProven && renewal === as.renewal && !hasOldToken &&
      row.status !== null && write.outcome?.refusedAt !== renewal &&
      as.credentials === session.credentials &&
      await inquiries.doCredentialsWork() !== false;
  }
}
