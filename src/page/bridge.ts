import { type Events, TIMED_OUT, within } from "../base/mod.ts";

export type BridgeReply = { result?: unknown } | { error: unknown };

export interface HookAnswer {
  handled: boolean;
  result: unknown;
  /** The hook threw, or its page did not answer. */
  error?: string;
}

/** An open page, as the host sees it. */
export interface BridgePage {
  visible: boolean;
  /** When it was last opened, shown or focused. */
  activeAt: number;
  ask(name: string, params: unknown, signal: AbortSignal): Promise<HookAnswer>;
}

const HOOK_TIMEOUT_MS = 10_000;

/** Carries a page's calls to the host, as events, and the host's questions to a page's hooks. */
export class Bridge {
  #calls = new Map<string, (reply: BridgeReply) => void>();
  #pages = new Set<BridgePage>();

  constructor(private readonly events: Events) {}

  /** Returns the function that withdraws the call, or null if no host can hear it. */
  call(
    method: string,
    params: unknown,
    onReply: (reply: BridgeReply) => void,
  ): (() => void) | null {
    if (!this.events.wants("bridgeCall")) return null;
    const id = crypto.randomUUID();
    this.#calls.set(id, onReply);
    this.events.emit("bridgeCall", "", { id, method, params });
    return () => void this.#calls.delete(id);
  }

  /** False if no such call is waiting: it was answered, timed out, or its page has gone. */
  reply(id: string, reply: BridgeReply): boolean {
    const onReply = this.#calls.get(id);
    this.#calls.delete(id);
    onReply?.(reply);
    return onReply !== undefined;
  }

  /** Returns the function that takes the page away again. */
  attach(page: BridgePage): () => void {
    this.#pages.add(page);
    return () => void this.#pages.delete(page);
  }

  /**
   * Asks the pages in turn, the last used first, until one has the hook. Hidden pages are asked
   * only when none is visible, so that a background tab cannot swallow the back button.
   */
  async callHook(name: string, params: unknown): Promise<HookAnswer> {
    const pages = [...this.#pages].sort((a, b) => b.activeAt - a.activeAt);
    const visible = pages.filter((page) => page.visible);
    for (const page of visible.length > 0 ? visible : pages) {
      const waiting = new AbortController();
      const answer = await within(HOOK_TIMEOUT_MS, page.ask(name, params, waiting.signal));
      waiting.abort();
      if (answer === TIMED_OUT) {
        const error = `The page did not answer within ${HOOK_TIMEOUT_MS / 1000} s`;
        return { handled: false, result: null, error };
      }
      if (answer.handled) return answer;
    }
    return { handled: false, result: null };
  }

  close(): void {
    for (const id of this.#calls.keys()) this.reply(id, { error: "The proxy is stopping" });
    this.#pages.clear();
  }
}
