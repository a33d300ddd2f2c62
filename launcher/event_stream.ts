import { EventEmitter, on } from "node:events";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import type { EventType, ProxyEvent, ProxyEvents } from "./types.ts";

type Listener = (event: ProxyEvent) => void;

/** The admin API's server-sent events, for listeners and for `for await`. */
export class EventStream implements ProxyEvents {
  #emitter = new EventEmitter().setMaxListeners(0);
  #hasEnded = false;

  /** `onUnheard` gets the events for which nobody listens. */
  constructor(input: Readable, onUnheard: Listener) {
    const lines = createInterface({ input }).on("error", () => lines.close());
    // A killed proxy breaks the connection; `exited` is what reports that.
    input.on("error", () => {});
    lines.on("line", (line) => {
      if (!line.startsWith("data: ")) return;
      const event: ProxyEvent = JSON.parse(line.slice(6));
      const heard = [event.type, "*"].map((type) => this.#emitter.emit(type, event));
      if (!heard.includes(true)) onUnheard(event);
    }).on("close", () => {
      this.#hasEnded = true;
      this.#emitter.emit("end");
    });
  }

  on(type: EventType | "*", listener: Listener): () => void {
    this.#emitter.on(type, listener);
    return () => this.off(type, listener);
  }

  off(type: EventType | "*", listener: Listener): void {
    this.#emitter.off(type, listener);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<ProxyEvent> {
    if (this.#hasEnded) return;
    for await (const [event] of on(this.#emitter, "*", { close: ["end"] })) yield event;
  }
}
