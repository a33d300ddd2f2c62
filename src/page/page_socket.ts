import type { Bridge, BridgePage, HookAnswer } from "./bridge.ts";
import type { FromPage, ToPage } from "../browser/sdk/protocol.ts";

const MAX_MESSAGE_LENGTH = 2 ** 21;
const MAX_OPEN_CALLS = 256;

/** One page's connection, and the bridge traffic on it. */
export class PageSocket implements BridgePage {
  visible = true;
  activeAt = performance.now();
  #calls = new Map<number, () => void>();
  #questions = new Map<number, (answer: HookAnswer) => void>();
  #lastQuestion = 0;
  #detach: (() => void) | undefined;

  constructor(private readonly socket: WebSocket, private readonly bridge: Bridge) {
    socket.addEventListener("open", () => this.#detach = bridge.attach(this));
    socket.addEventListener("close", () => this.#release());
    socket.addEventListener("message", ({ data }) => {
      try {
        if (data.length > MAX_MESSAGE_LENGTH) return this.close(4009, "Message too long");
        this.#receive(JSON.parse(data));
      } catch {
        this.close(4000, "Not a message of the SDK");
      }
    });
  }

  send(message: ToPage): void {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }

  ask(name: string, params: unknown, signal: AbortSignal): Promise<HookAnswer> {
    if (!this.#detach) return Promise.resolve({ handled: false, result: null });
    return new Promise((resolve) => {
      const id = ++this.#lastQuestion;
      this.#questions.set(id, resolve);
      signal.addEventListener("abort", () => this.#questions.delete(id));
      this.send({ type: "hook", id, name, params });
    });
  }

  close(code = 1000, reason = ""): void {
    this.#release();
    this.socket.close(code, reason);
  }

  #receive(message: FromPage): void {
    switch (message.type) {
      case "active":
        this.visible = message.visible === true;
        if (this.visible) this.activeAt = performance.now();
        return;
      case "call":
        return this.#call(message.id, message.method, message.params ?? null);
      case "cancel":
        this.#calls.get(message.id)?.();
        return void this.#calls.delete(message.id);
      case "answer": {
        const answer = { handled: message.handled === true, result: message.result ?? null };
        const failure = message.error === undefined ? {} : { error: String(message.error) };
        return this.#questions.get(message.id)?.({ ...answer, ...failure });
      }
      default:
        throw new TypeError("Unknown message");
    }
  }

  #call(id: number, method: string, params: unknown): void {
    if (typeof method !== "string" || this.#calls.has(id)) throw new TypeError("Bad call");
    if (this.#calls.size >= MAX_OPEN_CALLS) {
      const error = `A page may have ${MAX_OPEN_CALLS} unanswered calls at most`;
      return this.send({ type: "reply", id, error });
    }
    const withdraw = this.bridge.call(method, params, (reply) => {
      this.#calls.delete(id);
      this.send({ ...reply, type: "reply", id });
    });
    if (withdraw) this.#calls.set(id, withdraw);
    else this.send({ type: "reply", id, noHost: true });
  }

  #release(): void {
    this.#detach?.();
    this.#detach = undefined;
    for (const withdraw of this.#calls.values()) withdraw();
    this.#calls.clear();
    for (const resolve of this.#questions.values()) resolve({ handled: false, result: null });
  }
}
