import { MAX_FILE_BYTES } from "../config/mod.ts";

let unread = new Uint8Array();

/** The next line. One that is too long for a file is cut just past that limit. */
export async function nextLine(): Promise<Uint8Array> {
  const buffer = new Uint8Array(MAX_FILE_BYTES + 1);
  buffer.set(unread);
  let length = unread.length, end = unread.indexOf(10);
  while (end < 0 && length < buffer.length) {
    const count = await Deno.stdin.read(buffer.subarray(length));
    if (count === null) break;
    end = buffer.subarray(0, length + count).indexOf(10, length);
    length += count;
  }
  unread = buffer.slice(end < 0 ? length : end + 1, length);
  return buffer.subarray(0, end < 0 ? length : end);
}

export function endOfInput(): Promise<void> {
  return Deno.stdin.readable.pipeTo(new WritableStream());
}
