import { TIMED_OUT, within } from "../base/mod.ts";
import { fit, mayShare, onlineUse } from "../cache/mod.ts";
import { discard, type Fields, pathOf } from "../http/mod.ts";
import { offlineHeaders, unavailable } from "./answers.ts";
import { Asker } from "./ask.ts";
import type { Answer, Core, Exchange } from "./core.ts";
import { drain } from "./fill.ts";
import { withCookies } from "./forward.ts";
import { Misses } from "./misses.ts";
import { storedAnswer } from "./stored_answer.ts";

/** GET and HEAD: from the cache, the upstream, or the cache for want of the upstream. */
export class Reads {
  #refreshing = new Set<number>();
  #asker: Asker;
  #misses: Misses;

  constructor(private readonly core: Core) {
    this.#asker = new Asker(core);
    this.#misses = new Misses(core.config.timeouts.fallback * 1000);
  }

  async handle(exchange: Exchange, turn: "first" | "second" = "first"): Promise<Answer> {
    const { core } = this, { cache, config, connectivity, counts } = core;
    const { target, caller, client } = exchange;
    const strategy = exchange.route?.strategy ?? config.cache.strategy, key = this.#key(exchange);
    const stores = strategy !== "network-only";
    const request = withCookies(core, target, exchange.headers);
    const entries = stores ? await cache.find(key, caller.viewer) : [];
    const exact = entries.find((entry) => fit(request, entry) === "exact");
    const copy = exact ?? entries.find((entry) => fit(request, entry) === "close");
    const waitMs = config.timeouts.fallback * 1000;

    if (!connectivity.online) connectivity.suspect();
    if (exchange.hasTempId) {
      return unavailable(core, exchange, "This item is not on the server yet");
    }
    if (!stores) {
      const url = core.map.upstreamUrl(pathOf(target));
      core.gaps.note(url, "GET", "Its strategy is network-only", null);
    }
    if (!copy) {
      const isShared = turn === "first" && connectivity.online &&
        mayShare(strategy, exchange.method, request);
      const slot = `${caller.viewer} ${cache.keyOf(key)}`;
      const earlier = isShared && this.#misses.follow(slot);
      if (earlier) return await earlier.then(() => this.handle(exchange, "second"));
      counts.cacheMisses++;
      if (!connectivity.online && /event-stream/.test(request.accept ?? "")) {
        return unavailable(core, exchange, connectivity.cause);
      }
      const release = isShared ? this.#misses.lead(slot) : undefined;
      const asking = this.#asker.ask(exchange, { key, request, strategy, client, release });
      try {
        const answer = await (connectivity.online ? asking : within(waitMs, asking));
        if (answer !== TIMED_OUT) return answer ?? unavailable(core, exchange, "A portal answered");
        this.#finishBehind(asking);
        return unavailable(core, exchange, connectivity.cause);
      } catch (error) {
        release?.("failed");
        return unavailable(core, exchange, error);
      }
    }

    const serve = (labels: Fields = {}): Answer => {
      counts.cacheHits++;
      const age = Date.now() - copy.receivedAt + copy.initialAge;
      const status = !copy.outdated && age < copy.lifetime ? "hit" : "stale";
      return storedAnswer(core, exchange, copy, { "x-cache-status": status, ...labels });
    };
    if (!connectivity.online) return serve(offlineHeaders("cache"));
    const use = exact ? onlineUse(strategy, exact, exchange.headers) : "ask";
    if (use === "serve" || (use === "serve-and-refresh" && this.#refreshing.has(copy.id))) {
      return serve();
    }
    const asking = this.#asker.ask(exchange, { key, request, strategy, copy, exact });
    if (use === "serve-and-refresh") {
      this.#refreshing.add(copy.id);
      this.#finishBehind(asking).then(() => this.#refreshing.delete(copy.id));
      return serve();
    }
    const answer = await within(waitMs, asking).catch(() => null);
    if (answer === TIMED_OUT) this.#finishBehind(asking);
    if (answer === TIMED_OUT || !answer) return serve(offlineHeaders("cache"));
    if (answer.headers["x-cache-status"] === "miss") counts.cacheMisses++;
    else counts.cacheHits++;
    return answer;
  }

  /** A POST that only reads is stored by its body. */
  #key({ target, readBody }: Exchange): string {
    if (!readBody) return target;
    return `${target}${target.includes("?") ? "&" : "?"}#${this.core.vault.digest(readBody)}`;
  }

  /** Lets an answer that nobody waits for still reach the cache. */
  async #finishBehind(asking: Promise<Answer | null>): Promise<void> {
    const answer = await asking.catch(() => null);
    if (!answer) return;
    const isEndless = /event-stream|x-mixed-replace/i.test(answer.headers["content-type"] ?? "");
    if (isEndless) discard(answer.body);
    else await drain(answer.body);
  }
}
