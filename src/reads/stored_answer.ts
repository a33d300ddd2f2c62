import { EMPTY } from "../base/mod.ts";
import type { CacheStore, Entry } from "../cache/mod.ts";
import type { Answer, Exchange } from "../exchange/mod.ts";
import {
  acceptsCoding,
  canDecode,
  contentRange,
  decode,
  type Fields,
  isEncoded,
  isNotModified,
  parseRange,
  wantedRange,
} from "../http/mod.ts";

/** A stored copy, cut to what the request asks for. */
export function storedAnswer(
  cache: CacheStore,
  asked: Exchange,
  entry: Entry,
  labels: Fields,
): Answer {
  const { status, size } = entry, request = asked.headers;
  const age = Math.floor((Math.max(0, Date.now() - entry.receivedAt) + entry.initialAge) / 1000);
  // One spread, which V8 clones quickly.
  const headers = Object.assign({ ...entry.headers }, labels);
  headers.age = `${age}`;
  headers["content-length"] = `${size}`;
  cache.touch(entry.id);
  if (status === 200 && isNotModified(request, headers)) {
    return { status: 304, headers, body: EMPTY };
  }
  if (asked.method === "HEAD") return { status, headers, body: EMPTY };

  if (isEncoded(headers) && canDecode(headers) && !acceptsCoding(request, headers)) {
    const { "content-encoding": _coding, "content-length": _length, ...plain } = headers;
    return { status, headers: plain, body: decode(cache.files.read(entry.body), headers) };
  }
  const range = status === 200 ? parseRange(wantedRange(request, headers), size) : null;
  if (!range) return { status, headers, body: cache.files.read(entry.body), copy: entry };
  headers["content-range"] = contentRange(range, size);
  if (range === "unsatisfiable") {
    return { status: 416, headers: { ...headers, "content-length": "0" }, body: EMPTY };
  }
  headers["content-length"] = `${range.end - range.start}`;
  return { status: 206, headers, body: cache.files.read(entry.body, range) };
}
