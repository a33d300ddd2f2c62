import type { Bytes } from "../base/mod.ts";
import type { Route } from "../config/mod.ts";
import type { Fields } from "../http/mod.ts";

export interface DialectRequest {
  headers: Fields;
  route?: Route;
}

/** An answer's headers, and its body if that was short enough to keep. Still compressed. */
export interface DialectAnswer {
  headers: Fields;
  body: Bytes | null;
}

/** What the proxy knows about one protocol. */
export interface Dialect {
  owns(request: DialectRequest): boolean;
  /** What a POST does offline, where the protocol posts its reads too. `body` is null if too long. */
  policy?(request: DialectRequest, body: Bytes | null): Promise<"queue" | "read" | "fail">;
  /** Whether an answer with status 200 fails to show that the request succeeded. */
  doubts?(answer: DialectAnswer): boolean | Promise<boolean>;
  /** The fields of a request's body. */
  fields?(body: Bytes, contentType: string): Promise<[name: string, value: string][]>;
}
