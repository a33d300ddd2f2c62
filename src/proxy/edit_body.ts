import { type Body, type Bytes, editLatin1, type Fields, prepend, readStart } from "../http/mod.ts";
import { replaceIds } from "../queue/mod.ts";
import type { Core } from "./core.ts";

/** Fields come before files, so a long upload needs only its start in memory. */
const EDITABLE_BYTES = 4 * 1024 * 1024;

export function hasFields(headers: Fields): boolean {
  return !headers["content-encoding"] && /json|form/i.test(headers["content-type"] ?? "");
}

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

/** Replaces the temporary ids of one request, and notes whether any has no real id yet. */
export class IdResolver {
  unresolved = false;

  constructor(private readonly core: Core) {}

  inText(text: string, isJson = false): string {
    return replaceIds(text, isJson, (temp) => {
      const real = this.core.queue.realId(temp);
      if (real === null) this.unresolved = true;
      return real ?? undefined;
    });
  }

  inBody(bytes: Bytes, headers: Fields): Bytes {
    return editLatin1(bytes, (text) => this.inText(text, /json/i.test(headers["content-type"])));
  }
}
