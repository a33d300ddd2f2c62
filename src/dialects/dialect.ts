import type { Bytes } from "../base/mod.ts";
import type { Route } from "../config/mod.ts";
import type { Fields } from "../http/mod.ts";
import type { Field } from "./body_fields.ts";

export interface DialectRequest {
  method: string;
  target: string;
  headers: Fields;
  route?: Route;
  /** What its body holds, files aside. */
  fields: readonly Field[];
}

export interface DialectAnswer {
  status: number;
  headers: Fields;
  /** Decoded. Null if it is too long, cut short, or in a coding that cannot be read. */
  text: string | null;
}

/** What an answer says about a request. `why` is for a person, and quotes nothing of the answer. */
export type Judgement =
  | { kind: "stored" }
  /** Nothing was done, for want of a signed-in user. */
  | { kind: "sign-in" }
  | { kind: "refused" | "unclear"; why: string }
  /** The protocol's own way to say 303. Where it leads decides. */
  | { kind: "redirect"; location: string };

/** What the proxy knows about one protocol. */
export interface Dialect {
  owns(request: DialectRequest): boolean;
  /** Undefined leaves the answer to the next dialect, and in the end to its status. */
  judge(
    answer: DialectAnswer,
    request: DialectRequest,
  ): Judgement | undefined | Promise<Judgement | undefined>;
  /** What a POST does offline, where the protocol posts its reads too. `body` is null if too long. */
  policy?(request: DialectRequest, body: Bytes | null): Promise<"queue" | "read" | "fail">;
  /** The name and inline arguments of the operation, where the URL and fields do not show them. */
  operation?(request: DialectRequest): { name: string; fields: Field[] } | undefined;
}

export const STORED: Judgement = { kind: "stored" };
export const SIGN_IN: Judgement = { kind: "sign-in" };

export function refused(why: string): Judgement {
  return { kind: "refused", why };
}

export function unclear(why: string): Judgement {
  return { kind: "unclear", why };
}

const NOT_SIGNED_IN =
  /\b(unauthenticated|unauthori[sz]ed|not[ _-]?(logged|signed)[ _-]?in|not[ _-]?authenticated|(log|sign)[ _-]?in[ _-]?required|auth(entication)?[ _-]?required|(session|token|jwt)[ _-]?(has[ _])?expired|credentials were not provided)\b/i;

/** Whether an error's code or message says that nobody is signed in. */
export function saysSignIn(text: string): boolean {
  return NOT_SIGNED_IN.test(text);
}
