import { type Bytes, concat, EMPTY } from "../base/mod.ts";
import { MAX_FILE_BYTES } from "../config/mod.ts";
import { standardInput } from "../platform/mod.ts";

let unread: Bytes = EMPTY;

/** The next line. One that is too long for a file is cut just past that limit. */
export async function nextLine(): Promise<Uint8Array> {
  const reader = standardInput().getReader();
  while (!unread.includes(10) && unread.length <= MAX_FILE_BYTES) {
    const { value } = await reader.read();
    if (!value) break;
    unread = concat([unread, value]);
  }
  reader.releaseLock();
  const end = unread.includes(10) ? unread.indexOf(10) : unread.length;
  const line = unread.subarray(0, Math.min(end, MAX_FILE_BYTES + 1));
  unread = unread.subarray(end + 1);
  return line;
}

export function endOfInput(): Promise<void> {
  return standardInput().pipeTo(new WritableStream());
}
