import type { ByteRange } from "../base/mod.ts";

/** One `bytes` range. Null means send it all, which is allowed for any other. RFC 9110 §14.2 */
export function parseRange(
  header: string | null | undefined,
  size: number,
): ByteRange | "unsatisfiable" | null {
  if (!header) return null;
  const [, first, last] = header.match(/^bytes=\s*(\d*)-(\d*)\s*$/i) ?? [];
  if (!first && !last) return null;
  if (first && last && Number(last) < Number(first)) return null;
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(size, Number(last) + 1) : size;
  return start < end ? { start, end } : "unsatisfiable";
}

export function contentRange(range: ByteRange | "unsatisfiable", size: number): string {
  return `bytes ${range === "unsatisfiable" ? "*" : `${range.start}-${range.end - 1}`}/${size}`;
}
