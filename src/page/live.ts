import { log, messageOf, sleep } from "../base/mod.ts";
import { problem } from "../http/mod.ts";
import { type Upgrade, upgradeWebSocket } from "../platform/mod.ts";
import { PageSocket } from "./page_socket.ts";
import type { PageServices } from "./services.ts";
import { listWrites, stateOf } from "./writes.ts";
import type { Write, WriteEventType } from "../browser/sdk/api.ts";

const MAX_PAGES = 256;
const MIN_PUSH_GAP_MS = 50;
const WRITE_EVENTS: readonly WriteEventType[] = [
  "requestQueued",
  "requestDelivered",
  "requestHeld",
  "requestDropped",
];

/**
 * Pushes the state to open pages. It uses WebSockets because a browser allows six HTTP/1.1
 * connections to a host, so six tabs with an event stream each would stall the app itself.
 */
export class LivePages {
  #pages = new Set<PageSocket>();
  #unsubscribe: (() => void)[] = [];
  #happened: { type: WriteEventType; id: unknown }[] = [];
  /** The current user's writes at the last push. An event about any other is not passed on. */
  #known = new Map<unknown, Write>();
  #user = "";
  #stale = false;
  #pushing = false;

  constructor(private readonly services: PageServices) {}

  accept(request: Request): Response {
    if (this.#pages.size >= MAX_PAGES) {
      return problem(503, "Too many pages", `At most ${MAX_PAGES} pages can be connected.`);
    }
    let upgrade: Upgrade;
    try {
      upgrade = upgradeWebSocket(request, { pings: true });
    } catch (error) {
      return problem(400, "Not a WebSocket handshake", messageOf(error));
    }
    const page = new PageSocket(upgrade.socket, this.services.bridge);
    if (this.#pages.size === 0) this.#subscribe();
    this.#pages.add(page);
    upgrade.socket.addEventListener("open", () => this.#push());
    upgrade.socket.addEventListener("close", () => this.#remove(page));
    return upgrade.response;
  }

  close(): void {
    for (const page of this.#pages) {
      this.#remove(page);
      page.close();
    }
  }

  #subscribe(): void {
    const { events } = this.services;
    this.#unsubscribe = [
      events.on(
        ["queueChanged", "sessionChanged", "networkOnline", "networkOffline"],
        () => this.#push(),
      ),
      events.on(WRITE_EVENTS, ({ type, data }) => {
        this.#happened.push({ type: type as WriteEventType, id: data.id });
        this.#push();
      }),
    ];
  }

  #remove(page: PageSocket): void {
    this.#pages.delete(page);
    if (this.#pages.size > 0) return;
    for (const unsubscribe of this.#unsubscribe.splice(0)) unsubscribe();
    this.#happened = [];
    this.#known.clear();
  }

  /** Listing a long queue is costly, so pushes take a fifth of the time at most. */
  async #push(): Promise<void> {
    this.#stale = true;
    if (this.#pushing) return;
    this.#pushing = true;
    while (this.#stale && this.#pages.size > 0) {
      this.#stale = false;
      const start = performance.now();
      await this.#pushOnce().catch((error) => log.warn(`Cannot tell pages: ${messageOf(error)}`));
      await sleep(Math.max(MIN_PUSH_GAP_MS, 4 * (performance.now() - start)));
    }
    this.#pushing = false;
  }

  async #pushOnce(): Promise<void> {
    const user = this.services.userKey();
    const happened = this.#happened.splice(0);
    const listing = await listWrites(this.services);
    const state = stateOf(this.services, listing);
    if (state.user !== user) return void (this.#stale = true);
    const before = user === this.#user ? this.#known : undefined;
    this.#user = user;
    this.#known = new Map([...listing.queued, ...listing.decisions].map((w) => [w.id, w]));
    const events = happened.flatMap(({ type, id }) => {
      const write = this.#known.get(id) ?? before?.get(id);
      if (!write) return [];
      const delivered: Write = { ...write, state: "delivered", heldReason: null };
      return [{ type, write: type === "requestDelivered" ? delivered : write }];
    });
    // A write that left while it was being listed has its event in the next push.
    for (const { id } of this.#happened) {
      const write = before?.get(id);
      if (write && !this.#known.has(id)) this.#known.set(id, write);
    }
    for (const page of this.#pages) page.send({ type: "state", state, events });
  }
}
