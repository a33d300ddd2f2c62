import {
  type Body,
  type Bytes,
  concat,
  type Fields,
  fromLatin1,
  toLatin1,
  toStream,
} from "../http/mod.ts";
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
  const reader = toStream(body).getReader(), chunks: Bytes[] = [];
  let size = 0;
  for (let chunk; size < EDITABLE_BYTES && (chunk = (await reader.read()).value);) {
    chunks.push(chunk);
    size += chunk.length;
  }
  const start = edit(concat(chunks));
  if (size < EDITABLE_BYTES) {
    headers["content-length"] = `${start.length}`;
    return start;
  }
  const length = headers["content-length"];
  if (length) headers["content-length"] = `${Number(length) + start.length - size}`;
  return new ReadableStream({
    start: (controller) => controller.enqueue(start),
    async pull(controller): Promise<void> {
      const { value } = await reader.read();
      if (value) controller.enqueue(value);
      else controller.close();
    },
    cancel: (reason) => reader.cancel(reason),
  });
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
    return fromLatin1(this.inText(toLatin1(bytes), /json/i.test(headers["content-type"])));
  }
}
