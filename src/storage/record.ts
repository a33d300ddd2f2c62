import { type Bytes, concat, EMPTY } from "../base/mod.ts";

const encoder = new TextEncoder();
const decoder = new TextDecoder();
const NEWLINE = 10;

/** A line of JSON, then raw bytes. */
export function pack(head: unknown, bytes: Bytes = EMPTY): Bytes {
  return concat([encoder.encode(`${JSON.stringify(head)}\n`), bytes]);
}

export function unpack<Head>(
  packed: Bytes,
  parse: (json: string) => unknown = JSON.parse,
): { head: Head; bytes: Bytes } {
  const end = packed.indexOf(NEWLINE);
  const head = parse(decoder.decode(packed.subarray(0, end))) as Head;
  return { head, bytes: packed.subarray(end + 1) };
}
