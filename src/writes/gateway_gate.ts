import { discard } from "../base/mod.ts";
import { isGatewayError } from "../queue/mod.ts";
import type { Upstream } from "../upstream/mod.ts";

/** A URL that stays broken must not hold up the others for ever. */
const MAX_CLOSED_MS = 3_600_000;

/** After a gateway's error, keeps the next write that cannot be repeated from meeting the same. */
export class GatewayGate {
  #closedUntil = 0;

  constructor(private readonly upstream: Upstream) {}

  close(): void {
    this.#closedUntil = performance.now() + MAX_CLOSED_MS;
  }

  /** Asks with a HEAD, which any answer but a gateway's error opens it on. */
  async isOpenFor(target: string): Promise<boolean> {
    if (this.#closedUntil < performance.now()) return true;
    const reply = await this.upstream.send({ method: "HEAD", target, headers: {} }).catch(() =>
      null
    );
    discard(reply?.body ?? null);
    if (!reply || isGatewayError(reply.status)) return false;
    this.#closedUntil = 0;
    return true;
  }
}
