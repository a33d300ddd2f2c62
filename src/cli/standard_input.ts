import { MAX_FILE_BYTES } from "../config/mod.ts";

/** What follows the line in the same read is dropped. It reads a little past the limit at most. */
export async function firstLine(): Promise<Uint8Array> {
  const buffer = new Uint8Array(MAX_FILE_BYTES + 1);
  let length = 0;
  while (length < buffer.length) {
    const count = await Deno.stdin.read(buffer.subarray(length));
    if (count === null) break;
    const end = buffer.subarray(length, length + count).indexOf(10);
    if (end >= 0) return buffer.subarray(0, length + end);
    length += count;
  }
  return buffer.subarray(0, length);
}

export function endOfInput(): Promise<void> {
  return Deno.stdin.readable.pipeTo(new WritableStream());
}
