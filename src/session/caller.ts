import type { Token } from "./token.ts";

/** Who made a request, as things stood when it arrived. */
export interface Caller {
  /** Whose writes these are. */
  owner: string;
  /** Whose stored answers it may see: ids parted by spaces. */
  viewer: string;
  /** It may see its owner's waiting writes: it has no token, or one that the upstream accepted. */
  isTrusted: boolean;
  tokens: Token[];
  /** They may not be its owner's, so a replay must not put others in their place. */
  keepsTokens: boolean;
  generation: number;
  /** The version of the jar that its page has seen; -1 for none. */
  seen: number;
  /** A page waits for its answer, which will carry the cookies that come with it. */
  isWaiting: boolean;
}

/** A caller, or the proxy itself acting for the user of that generation. */
export type Sender = Pick<Caller, "generation"> & Partial<Caller>;
