import { Buffer } from "node:buffer";
import { Receiver, Sender } from "ws";
import { type Bytes, concat, within } from "../base/mod.ts";
import type { Tunnel } from "../http/mod.ts";
import { CLOSE, type Closing, MAX_MESSAGE_BYTES, TOO_BIG } from "./limits.ts";

const OPCODE = { text: 1, binary: 2, close: 8, pong: 10 } as const;
const CLOSE_TIMEOUT_MS = 30_000;
/** What a waiting frame costs beyond its bytes, so that a flood of empty ones counts too. */
const FRAME_OVERHEAD_BYTES = 256;

export type Message = string | Bytes;

function closingFor(error: { code?: string }): Closing {
  if (/UNSUPPORTED_.*_LENGTH/.test(error.code ?? "")) return TOO_BIG;
  return {
    code: error.code === "WS_ERR_INVALID_UTF8" ? CLOSE.badText : CLOSE.protocolError,
    reason: "The upstream sent an invalid frame",
  };
}

/** The client's end of a WebSocket, over an upgraded connection. */
export class UpstreamSocket {
  /** Bytes that the upstream has yet to take. */
  backlog = 0;
  /** Resolves when all that was sent so far has left, or never will. */
  flushed: Promise<void> = Promise.resolve();
  #reader: ReadableStreamDefaultReader<Bytes>;
  #writer: WritableStreamDefaultWriter<Bytes>;
  #isClosing = false;
  #ended = Promise.withResolvers<void>();

  constructor(tunnel: Tunnel) {
    this.#reader = tunnel.readable.getReader();
    this.#writer = tunnel.writable.getWriter();
  }

  /** Hands over each message, reading on only as `deliver` resolves. Says how the socket ended. */
  async read(deliver: (message: Message) => Promise<void>): Promise<Closing> {
    const messages: Message[] = [];
    let closing: Closing | undefined, ping: Bytes | undefined;
    const receiver = new Receiver({ maxPayload: MAX_MESSAGE_BYTES })
      .on("message", (data: Buffer<ArrayBuffer>, isBinary: boolean) => {
        messages.push(isBinary ? data : data.toString());
      })
      .on("ping", (data: Bytes) => ping = data)
      .on("conclude", (code: number, reason: Buffer) => closing = { code, reason: `${reason}` })
      .on("error", () => {});
    while (!closing) {
      const { value } = await this.#reader.read().catch(() => ({ value: undefined }));
      if (!value) break;
      await new Promise<void>((resolve) => {
        // After a close frame the receiver does not always call back.
        receiver.write(
          Buffer.from(value.buffer, value.byteOffset, value.length),
          (error?: Error) => {
            if (error) closing ??= closingFor(error as { code?: string });
            resolve();
          },
        );
        if (closing) resolve();
      });
      // Only the latest ping needs an answer. RFC 6455 §5.5.3
      if (ping && this.backlog < MAX_MESSAGE_BYTES) this.#write(OPCODE.pong, ping);
      ping = undefined;
      for (const message of messages.splice(0)) await deliver(message);
    }
    this.#ended.resolve();
    return closing ?? { code: CLOSE.cut, reason: "" };
  }

  send(data: Bytes, isText: boolean): void {
    this.#write(isText ? OPCODE.text : OPCODE.binary, data);
  }

  /** Sends what is waiting and a close frame, gives the upstream time to answer, then hangs up. */
  async close({ code, reason }: Closing): Promise<void> {
    if (this.#isClosing) return;
    if (code !== CLOSE.cut) {
      const status = code === CLOSE.none ? [] : [code >> 8, code & 0xff];
      this.#write(OPCODE.close, Buffer.concat([Buffer.from(status), Buffer.from(reason)]));
    }
    this.#isClosing = true;
    const answered = code === CLOSE.cut ? null : this.#ended.promise;
    await within(CLOSE_TIMEOUT_MS, Promise.all([this.flushed, answered]));
    this.destroy();
  }

  destroy(): void {
    this.#reader.cancel().catch(() => {});
    this.#writer.abort().catch(() => {});
  }

  #write(opcode: number, data: Bytes): void {
    if (this.#isClosing) return;
    const payload = Buffer.from(data.buffer, data.byteOffset, data.length);
    const options = { fin: true, rsv1: false, mask: true, readOnly: true, opcode };
    const frame = concat(Sender.frame(payload, options));
    const cost = frame.length + FRAME_OVERHEAD_BYTES;
    this.backlog += cost;
    // A failed write shows on the reading side, as a cut connection.
    this.flushed = this.#writer.write(frame).catch(() => {}).then(() => {
      this.backlog -= cost;
    });
  }
}
