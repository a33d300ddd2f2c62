import { type Bytes, messageOf } from "../base/mod.ts";
import { UpstreamError } from "../http/mod.ts";
import { connectionCut, type Direction, type Link } from "./link.ts";

export interface Passage {
  link: Link;
  direction: Direction;
  /** How long each chunk is on its way. */
  delayMs: () => number;
  signal: AbortSignal;
}

/** A chunk on its way. With no bytes it is the end, clean or not. */
interface Packet {
  sentAt: number;
  bytes?: Bytes;
  error?: unknown;
}

/** How much may be on its way at once, like TCP's window. */
const WINDOW_BYTES = 2 * 1024 * 1024;

export function asTimeout(reason: unknown, delivery: UpstreamError["delivery"]): UpstreamError {
  return reason instanceof UpstreamError
    ? reason
    : new UpstreamError("timeout", delivery, messageOf(reason), { cause: reason });
}

/** The stream as it comes out at the far end of the link: late, paced, stalled or cut. */
export function carry(source: ReadableStream<Bytes>, passage: Passage): ReadableStream<Bytes> {
  const { link, direction, delayMs, signal } = passage;
  const reader = source.getReader(), packets: Packet[] = [];
  let inFlight = 0, drained = false, reading: Promise<void> | null = null;
  let stopping: AbortController | undefined, unwatch: () => void;

  const read = (): Promise<void> =>
    reading ??= reader.read().then(({ value }) => ({ bytes: value }), (error) => ({ error }))
      .then((content: Omit<Packet, "sentAt">) => {
        packets.push({ sentAt: performance.now(), ...content });
        inFlight += content.bytes?.length ?? 0;
        drained = !content.bytes;
        reading = null;
        readAhead();
      });
  // Chunks travel side by side, or latency would limit the bandwidth too.
  const readAhead = (): void => {
    if (!drained && inFlight < WINDOW_BYTES && delayMs() > 0) read();
  };
  let abort: () => void;
  const release = (reason?: unknown): void => {
    unwatch();
    signal.removeEventListener("abort", abort);
    stopping?.abort();
    reader.cancel(reason).catch(() => {});
  };

  return new ReadableStream({
    start(controller): void {
      const fail = (error: UpstreamError): void => {
        controller.error(error);
        release(error);
      };
      abort = () => fail(asTimeout(signal.reason, "unknown"));
      signal.addEventListener("abort", abort);
      unwatch = link.watch(() => link.isCut ? fail(connectionCut()) : readAhead());
      if (signal.aborted) abort();
      else readAhead();
    },
    async pull(controller): Promise<void> {
      if (packets.length === 0) await read();
      const [packet] = packets;
      let size = packet.bytes?.length ?? 0;
      try {
        if (link.conditions.link !== "up" || link.conditions[direction] || delayMs() > 0) {
          const { signal } = stopping ??= new AbortController();
          await link.cross(() => packet.sentAt + delayMs(), signal);
          size = await link.transmit(direction, size, signal);
        }
        if ("error" in packet) throw packet.error;
      } catch (error) {
        release(error);
        throw error;
      }
      if (!packet.bytes) {
        release();
        return controller.close();
      }
      controller.enqueue(packet.bytes.subarray(0, size));
      packet.bytes = packet.bytes.subarray(size);
      if (packet.bytes.length === 0) packets.shift();
      inFlight -= size;
      readAhead();
    },
    cancel: release,
  }, { highWaterMark: 0 });
}
