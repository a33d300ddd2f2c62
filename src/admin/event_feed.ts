import {
  type Bytes,
  EVENT_TYPES,
  type Events,
  type EventType,
  type ProxyEvent,
} from "../base/mod.ts";

/** Built for every request, or telling a page that a host is there: heard only for a reader. */
const ON_DEMAND: readonly EventType[] = [
  "requestReceived",
  "requestCompleted",
  "cacheHit",
  "cacheMiss",
  "cacheStaleUsed",
  "bridgeCall",
];
const MAX_KEPT_CHARACTERS = 2 * 1024 * 1024;
const MAX_BATCH_CHARACTERS = 64 * 1024;
/** How long a reader may stay away and still find the on-demand events on its return. */
const LINGER_MS = 60_000;
const HEARTBEAT_MS = 15_000;

interface Subscription {
  readers: number;
  end(): void;
  linger?: ReturnType<typeof setTimeout>;
}

/**
 * Server-sent events. Every reader is a cursor into one bounded log, so a slow one holds up nothing
 * and keeps nothing alive: it falls off the log's end, and is told so.
 */
export class EventFeed {
  #log = new Map<number, { type: EventType; frame: string }>();
  #characters = 0;
  /** Ids start from the time, so that they go on rising after a restart. */
  readonly #startId = Date.now() * 1000;
  #lastId = this.#startId;
  #droppedId = this.#startId;
  /** By type, the last id at which an event was dropped or may have gone unheard. */
  #lostAt = new Map<EventType, number>();
  #subscriptions = new Map<EventType, Subscription>();
  #waiting = new Set<() => void>();
  #closed = false;

  constructor(private readonly events: Events, private readonly lingerMs: number = LINGER_MS) {
    for (const type of EVENT_TYPES) if (!ON_DEMAND.includes(type)) this.#hold(type);
  }

  /** The events after `after`; 0 gives all that are kept, and undefined only new ones. */
  open(types: readonly EventType[], after?: number): ReadableStream<Bytes> {
    for (const type of types) this.#hold(type);
    const given = after === 0 ? this.#droppedId : after ?? this.#lastId;
    const isForeign = given < this.#startId || given > this.#lastId;
    let cursor = isForeign ? this.#startId : given, isOpen = true;
    let text = `retry: 1000\nid: ${cursor}\n\n`;
    /** Losses up to here have been reported, or were not asked about. */
    let toldAt = after === 0 ? this.#lastId : isForeign ? -1 : cursor;

    const collect = (): void => {
      const lostAt = Math.max(0, ...types.map((type) => this.#lostAt.get(type) ?? 0));
      if (lostAt > toldAt) text += missedFrame();
      cursor = Math.max(cursor, this.#droppedId);
      while (cursor < this.#lastId && text.length < MAX_BATCH_CHARACTERS) {
        const kept = this.#log.get(++cursor);
        if (kept && types.includes(kept.type)) text += kept.frame;
      }
      toldAt = Math.max(toldAt, lostAt, cursor);
    };
    return new ReadableStream({
      pull: async (controller): Promise<void> => {
        for (collect(); isOpen && !text && !this.#closed; collect()) {
          if (!await this.#news()) text = ":\n\n";
        }
        if (!isOpen) return;
        if (text) controller.enqueue(new TextEncoder().encode(text));
        else controller.close();
        text = "";
      },
      cancel: (): void => {
        isOpen = false;
        this.#wake();
        for (const type of types) this.#release(type);
      },
    }, { highWaterMark: 0 });
  }

  /** Readers get what is left, then the end. */
  close(): void {
    this.#closed = true;
    for (const { end, linger } of this.#subscriptions.values()) {
      end();
      clearTimeout(linger);
    }
    this.#subscriptions.clear();
    this.#wake();
  }

  #add(event: ProxyEvent): void {
    const id = ++this.#lastId, frame = `id: ${id}\ndata: ${JSON.stringify(event)}\n\n`;
    while (this.#characters > MAX_KEPT_CHARACTERS) {
      const oldest = this.#log.get(++this.#droppedId);
      if (!oldest) continue;
      this.#log.delete(this.#droppedId);
      this.#characters -= oldest.frame.length;
      this.#lostAt.set(oldest.type, Math.max(this.#droppedId, this.#lostAt.get(oldest.type) ?? 0));
    }
    this.#log.set(id, { type: event.type, frame });
    this.#characters += frame.length;
    this.#wake();
  }

  #hold(type: EventType): void {
    let subscription = this.#subscriptions.get(type);
    if (!subscription) {
      // An id with no event marks the stretch in which nobody listened.
      if (ON_DEMAND.includes(type)) this.#lostAt.set(type, ++this.#lastId);
      subscription = { readers: 0, end: this.events.on([type], (event) => this.#add(event)) };
      this.#subscriptions.set(type, subscription);
    }
    subscription.readers++;
    clearTimeout(subscription.linger);
  }

  #release(type: EventType): void {
    const subscription = this.#subscriptions.get(type);
    if (!subscription || --subscription.readers > 0) return;
    subscription.linger = setTimeout(() => {
      subscription.end();
      this.#subscriptions.delete(type);
    }, this.lingerMs);
  }

  /** Resolves to false if a heartbeat is due first. */
  #news(): Promise<boolean> {
    return new Promise((resolve) => {
      const wake = (isNews = true): void => {
        clearTimeout(timer);
        this.#waiting.delete(wake);
        resolve(isNews);
      };
      const timer = setTimeout(wake, HEARTBEAT_MS, false);
      this.#waiting.add(wake);
    });
  }

  #wake(): void {
    for (const wake of this.#waiting) wake();
  }
}

function missedFrame(): string {
  const event: ProxyEvent = {
    type: "errorOccurred",
    url: "",
    timestamp: new Date().toISOString(),
    data: { code: "eventsMissed", message: "Some events were not kept. Read the state anew." },
  };
  return `data: ${JSON.stringify(event)}\n\n`;
}
