import type { Readable, Writable } from "node:stream";
import { type Bytes, noteChunk } from "../base/mod.ts";
import { UpstreamError } from "../http/mod.ts";

const cut = (cause?: unknown): UpstreamError =>
  cause instanceof UpstreamError
    ? cause
    : new UpstreamError("reset", "unknown", "The connection was cut", { cause });

/** Reads on demand, and errors unless the source ends properly. */
export function fromNodeStream(source: Readable): ReadableStream<Bytes> {
  let open = true;
  return new ReadableStream({
    start(controller): void {
      const end = (finish: () => void): void => {
        if (open) finish();
        open = false;
      };
      source.pause().on("data", (chunk: Bytes) => {
        source.pause();
        noteChunk(chunk);
        if (open) controller.enqueue(chunk);
      }).on("end", () => end(() => controller.close()))
        .on("error", (error) => end(() => controller.error(cut(error))))
        .on("close", () => end(() => controller.error(cut())));
    },
    pull: () => void source.resume(),
    cancel(): void {
      open = false;
      source.destroy();
    },
  });
}

/** Each write waits until the socket has taken it. */
export function toNodeStream(sink: Writable): WritableStream<Bytes> {
  let interrupt: ((error: Error) => void) | undefined;
  sink.on("close", () => interrupt?.(cut()));
  return new WritableStream({
    write: (chunk) =>
      new Promise((resolve, reject) => {
        interrupt = reject;
        noteChunk(chunk);
        if (sink.destroyed) reject(cut());
        else sink.write(chunk, (error) => error ? reject(cut(error)) : resolve());
      }),
    close: () => void sink.end(),
    abort: () => void sink.destroy(),
  });
}
