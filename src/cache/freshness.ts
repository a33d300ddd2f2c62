import { Recent } from "../base/mod.ts";
import { type Fields, isScript, mediaType } from "../http/mod.ts";

/** An app sends few distinct values, and each answer is asked about several times. */
const PARSED = new Recent<Map<string, string>>(64 * 1024, (_, header) => 200 + header.length);

/** RFC 9111 §5.2. The first of a repeated directive counts. */
export function directives(header = ""): ReadonlyMap<string, string> {
  return PARSED.get(header) ?? PARSED.set(header, parse(header));
}

function parse(header: string): Map<string, string> {
  const found = new Map<string, string>();
  for (const [, name, quoted, bare] of header.matchAll(/([^\s,=]+)(?:="([^"]*)"|=([^\s,]*))?/g)) {
    if (!found.has(name.toLowerCase())) found.set(name.toLowerCase(), quoted ?? bare ?? "");
  }
  return found;
}

const seconds = (text = ""): number => /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 31) : 0;

/** The lifetime in ms that the upstream gave; null if it gave none. RFC 9111 §4.2.1 */
export function explicitLifetime(headers: Fields, now: number): number | null {
  const control = directives(headers["cache-control"]);
  if (control.get("no-cache") === "") return 0;
  if (control.has("max-age")) return seconds(control.get("max-age")) * 1000;
  if (headers.expires === undefined) return null;
  const expires = /[a-z]{3}/i.test(headers.expires) ? Date.parse(headers.expires) : NaN;
  return Math.max(0, expires - (Date.parse(headers.date) || now)) || 0;
}

/** In ms. `Date` is left out, since a device's clock may be far off. RFC 9111 §4.2.3 */
export function initialAge(headers: Fields): number {
  return seconds(headers.age?.split(",")[0].trim()) * 1000;
}

/** Looks a type up in `cache.ttl` or `cache.stale`, and gives ms. */
export function forType(table: Record<string, number>, contentType?: string): number {
  const type = mediaType(contentType);
  const names = [type, isScript(type) ? "application/javascript" : type, `${type.split("/")[0]}/*`];
  return table[names.find((name) => Object.hasOwn(table, name)) ?? "default"] * 1000;
}
