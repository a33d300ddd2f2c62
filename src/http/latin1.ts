import { Buffer } from "node:buffer";
import type { Bytes } from "./body.ts";

/** One character a byte, so that text in any ASCII-based encoding survives an edit. */
export function toLatin1(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
}

export function fromLatin1(text: string): Bytes {
  const bytes = new Uint8Array(text.length);
  Buffer.from(bytes.buffer).write(text, "latin1");
  return bytes;
}
