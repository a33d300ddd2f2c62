import { type Body, type Bytes, prepend, readStart } from "../base/mod.ts";
import type { Fields } from "./fields.ts";

/** Fields come before files, so a long upload needs only its start in memory. */
const EDITABLE_BYTES = 4 * 1024 * 1024;

/** Edits the first 4 MiB of a request's body, and keeps its `Content-Length` right. */
export async function editBody(
  body: Body,
  headers: Fields,
  edit: (start: Bytes) => Bytes,
): Promise<Body> {
  const { start, rest } = await readStart(body, EDITABLE_BYTES), edited = edit(start);
  const length = rest ? Number(headers["content-length"]) : start.length;
  if (length >= 0) headers["content-length"] = `${length + edited.length - start.length}`;
  return rest ? prepend(edited, rest) : edited;
}
