import type { Body, Bytes } from "../base/mod.ts";
import { readText } from "./coding.ts";
import type { Fields } from "./fields.ts";

const MAX_JSON_BYTES = 16 * 1024 * 1024;

/** Undefined if it is not JSON, or over 16 MiB. Consumes a stream. */
export async function readJson(body: Body, headers: Fields): Promise<unknown> {
  try {
    // A 64-bit id must come out as it went in.
    const exact = (_key: string, value: unknown, context?: { source?: string }): unknown =>
      typeof value === "number" && /^-?\d+$/.test(context?.source ?? "") &&
        !Number.isSafeInteger(value)
        ? new BigNumber(context?.source ?? "")
        : value;
    return JSON.parse(await readText(body, headers, MAX_JSON_BYTES) ?? "", exact);
  } catch {
    return undefined;
  }
}

class BigNumber {
  constructor(private readonly digits: string) {}

  toString(): string {
    return this.digits;
  }

  toJSON(): unknown {
    return (JSON as unknown as { rawJSON(text: string): unknown }).rawJSON(this.digits);
  }
}

/** A changed answer, without the headers that described the old bytes. */
export function jsonMessage(value: unknown, old: Fields = {}): { headers: Fields; body: Bytes } {
  const body = new TextEncoder().encode(JSON.stringify(value));
  const { etag: _tag, "last-modified": _date, "content-encoding": _coding, ...kept } = old;
  return {
    headers: { "content-type": "application/json", ...kept, "content-length": `${body.length}` },
    body,
  };
}
