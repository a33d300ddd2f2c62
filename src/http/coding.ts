import { type Body, gather, readBytes, toStream } from "../base/mod.ts";
import { type Fields, tokens } from "./fields.ts";

const FORMATS = new Map([
  ["gzip", "gzip"],
  ["x-gzip", "gzip"],
  ["deflate", "deflate"],
  ["br", "brotli"],
]);

function codings(headers: Fields): string[] {
  return tokens(headers["content-encoding"]).filter((coding) => coding !== "identity");
}

export function isEncoded(headers: Fields): boolean {
  return headers["content-encoding"] !== undefined && codings(headers).length > 0;
}

export function canDecode(headers: Fields): boolean {
  return !isEncoded(headers) || codings(headers).every((coding) => FORMATS.has(coding));
}

/** An `Accept-Encoding` without the codings that we could not read back. */
export function readableCodings(accepted: string): string {
  const all = accepted.split(",");
  const kept = all.filter((item) => /^\s*(gzip|deflate|br|identity)\s*(;|$)/i.test(item));
  return kept.join(",").trim() || "identity";
}

export function acceptsCoding(request: Fields, answer: Fields): boolean {
  const accepted = tokens(request["accept-encoding"]).filter((item) => !/q=0(\.0*)?$/.test(item))
    .map((item) => item.split(";")[0].trim());
  return accepted.includes("*") || codings(answer).every((coding) => accepted.includes(coding));
}

/** Undoes `Content-Encoding`, for which `canDecode` holds. Damaged data errors the stream. */
export function decode(body: Body, headers: Fields): Body {
  if (body instanceof Uint8Array && body.length === 0) return body;
  return codings(headers).reduceRight(
    (encoded: Body, coding) =>
      toStream(encoded).pipeThrough(
        new DecompressionStream(FORMATS.get(coding) as CompressionFormat),
      ),
    body,
  );
}

/** The body as UTF-8 text; null if it is damaged, or over `limit` bytes once decoded. */
export async function readText(body: Body, headers: Fields, limit: number): Promise<string | null> {
  try {
    const bytes = await readBytes(canDecode(headers) ? decode(body, headers) : body, limit);
    return bytes && new TextDecoder().decode(bytes);
  } catch {
    return null;
  }
}

/** Reads a message's text and leaves its body readable. Null where `readText` gives null. */
export async function peekText(
  message: { headers: Fields; body: Body },
  limit: number,
): Promise<string | null> {
  const body = message.body = await gather(message.body, limit);
  return body instanceof Uint8Array ? readText(body, message.headers, limit) : null;
}
