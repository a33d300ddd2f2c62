import { TIMED_OUT, within } from "../base/mod.ts";
import {
  directives,
  type Entry,
  fit,
  isMistaken,
  isPrivate,
  isServedAtOnce,
  mayShare,
  onlineUse,
  storageVerdict,
} from "../cache/mod.ts";
import type { Strategy } from "../config/mod.ts";
import {
  discard,
  EMPTY,
  endToEnd,
  type Fields,
  gather,
  isBodiless,
  isHtml,
  isNotModified,
  isPageLoad,
  pathOf,
  readableCodings,
} from "../http/mod.ts";
import { hasGraphqlErrors } from "../queue/mod.ts";
import { FRAME_BYTES } from "../storage/mod.ts";
import type { Client, Reply } from "../upstream/mod.ts";
import { offlineHeaders, unavailable } from "./answers.ts";
import type { Answer, Core, Exchange } from "./core.ts";
import { drain, fill } from "./fill.ts";
import { detour, forward, withCookies } from "./forward.ts";
import { readJson } from "./json_body.ts";
import { Misses, type Release } from "./misses.ts";
import { storedAnswer } from "./stored_answer.ts";

const OF_THE_BYTES = /^(content-(length|encoding|md5|range|digest)|etag)$/;
const NOT_FOR_A_FILL = ["if-none-match", "if-modified-since", "content-length"];

interface Asking {
  client?: Client;
  release?: Release;
  /** The copy that may stand in, and the one that may be revalidated. */
  copy?: Entry;
  exact?: Entry;
}

/** GET and HEAD: from the cache, the upstream, or the cache for want of the upstream. */
export class Reads {
  #refreshing = new Set<number>();
  /** The latest target that was not HTML. If it turns into HTML, a portal is answering. */
  #witness: string | null = null;

  #misses: Misses;

  constructor(private readonly core: Core) {
    this.#misses = new Misses(core.config.timeouts.fallback * 1000);
  }

  async handle(exchange: Exchange, turn: "first" | "second" = "first"): Promise<Answer> {
    const { core } = this, { cache, config, connectivity, counts } = core;
    const { target, caller } = exchange;
    const strategy = this.#strategy(exchange);
    const stores = strategy !== "network-only";
    const request = withCookies(core, target, exchange.headers);
    const entries = stores ? await cache.find(this.#key(exchange), caller.viewer) : [];
    const exact = entries.find((entry) => fit(request, entry) === "exact");
    const copy = exact ?? entries.find((entry) => fit(request, entry) === "close");
    const waitMs = config.timeouts.fallback * 1000;

    if (!connectivity.online) connectivity.suspect();
    if (exchange.hasTempId) {
      return unavailable(core, exchange, "This item is not on the server yet");
    }
    if (!stores) {
      core.gaps.note(
        core.map.upstreamUrl(pathOf(target)),
        "GET",
        "Its strategy is network-only",
        null,
      );
    }
    if (!copy) {
      const key = turn === "first" && connectivity.online &&
        mayShare(strategy, exchange.method, request) &&
        `${caller.viewer} ${cache.keyOf(this.#key(exchange))}`;
      const earlier = key && this.#misses.follow(key);
      if (earlier) return await earlier.then(() => this.handle(exchange, "second"));
      counts.cacheMisses++;
      if (!connectivity.online && /event-stream/.test(request.accept ?? "")) {
        return unavailable(core, exchange, connectivity.cause);
      }
      const release = key ? this.#misses.lead(key) : undefined;
      const asking = this.#ask(exchange, request, { client: exchange.client, release });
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
    const asking = this.#ask(exchange, request, { copy, exact });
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

  /** Null when the stored copy is better than what came. */
  async #ask(
    exchange: Exchange,
    request: Fields,
    { client, release, copy, exact }: Asking,
  ): Promise<Answer | null> {
    const { core } = this, { cache } = core, { method, target, caller } = exchange;
    const strategy = this.#strategy(exchange), { epoch } = cache;
    const fills = strategy !== "network-only" && method !== "HEAD";
    // The browser's validators would get a 304 that leaves us without a copy.
    const headers = endToEnd(exchange.headers, fills ? NOT_FOR_A_FILL : ["content-length"]);
    if (fills) {
      const { etag, "last-modified": modified } = exact?.status === 200 && !exchange.readBody
        ? exact.headers
        : {} as Fields;
      if (etag) headers["if-none-match"] = etag;
      // A date cannot tell two changes within one second apart.
      else if (modified && !exact?.outdated) headers["if-modified-since"] = modified;
      if (headers["accept-encoding"]) {
        headers["accept-encoding"] = readableCodings(headers["accept-encoding"]);
      }
    }

    const reply = await forward(
      core,
      { method, target, headers, client, body: exchange.readBody },
      caller,
    );
    const { status } = reply, url = core.map.upstreamUrl(pathOf(target));
    if (headers.authorization && (status < 300 || status === 304)) {
      core.session.accept(caller, headers.authorization);
    }
    if (status === 200 && isHtml(reply.headers["content-type"])) {
      core.session.csrf.lastPage = target;
    }

    if (fills && status === 304 && exact) {
      discard(reply.body);
      // RFC 9111 §3.2: what describes the stored bytes stays.
      const fresh = Object.fromEntries(
        Object.entries(reply.headers).filter(([name]) => !OF_THE_BYTES.test(name)),
      );
      const { age: _age, ...old } = exact.headers;
      const entry = { ...exact, headers: { ...old, ...fresh }, receivedAt: Date.now() };
      const answer = storedAnswer(core, exchange, entry, { "x-cache-status": "revalidated" });
      await cache.put({ ...entry, request, outdated: cache.invalidatedSince(epoch, target) });
      return answer;
    }

    const mistaken = isMistaken(target, reply, copy);
    if (copy && (mistaken || await this.#isOutage(exchange, reply))) {
      discard(reply.body);
      return null;
    }
    // A short answer that is cut or stalls can still give way to the copy.
    if (copy && Number(reply.headers["content-length"]) <= FRAME_BYTES) {
      reply.body = await gather(reply.body, FRAME_BYTES);
    }
    let hasFailed = false;
    if (exchange.readBody && exchange.route?.write === "graphql") {
      const body = reply.body = await gather(reply.body, 16 * FRAME_BYTES);
      hasFailed = body instanceof Uint8Array &&
        hasGraphqlErrors(await readJson(body, reply.headers));
    }
    const labelled = { ...reply.headers, "x-cache-status": "miss" };
    const answer: Answer = { status, headers: labelled, body: reply.body };
    if (!fills || mistaken || hasFailed || detour(core, target, reply)) {
      release?.("unshared");
      return answer;
    }

    const verdict = storageVerdict(request, reply, exchange.route, copy);
    const isReusable = verdict === "store" && isServedAtOnce(strategy, reply.headers);
    if (!isReusable) release?.("unshared");
    if (verdict === "remove-copy" && copy) cache.remove(copy.id);
    if (
      verdict !== "store" && status === 200 &&
      directives(reply.headers["cache-control"]).has("no-store")
    ) core.gaps.noteNoStore(url, pathOf(target), isPageLoad(request));
    if (verdict === "store") {
      if (Number(reply.headers["content-length"]) > core.config.cache.maxEntryBytes) {
        core.gaps.note(
          url,
          method,
          "It is over cache.maxEntryBytes",
          `cache: { maxEntryBytes: ${reply.headers["content-length"]} }`,
        );
      } else core.gaps.close(url);
      const owner =
        exchange.readBody || isPrivate(request, reply.headers, core.session.user !== null)
          ? caller.viewer
          : "";
      answer.body = fill(
        core,
        reply,
        { owner, target: this.#key(exchange), request },
        epoch,
        isReusable ? release : undefined,
      );
      if (method === "GET" && /css|javascript|json/.test(reply.headers["content-type"] ?? "")) {
        this.#witness = target;
      }
    }
    const isHeld = status === 200 && isNotModified(exchange.headers, reply.headers);
    if (!isHeld && !isBodiless(status)) return answer;
    if (verdict === "store") await drain(answer.body);
    else discard(answer.body);
    return { ...answer, status: isHeld ? 304 : status, body: EMPTY };
  }

  #strategy({ route }: Exchange): Strategy {
    return route?.strategy ?? this.core.config.cache.strategy;
  }

  /** A POST that only reads is stored by its body. */
  #key({ target, readBody }: Exchange): string {
    if (!readBody) return target;
    return `${target}${target.includes("?") ? "&" : "?"}#${this.core.vault.digest(readBody)}`;
  }

  /** A gateway's error, or a portal's page in place of ours. No portal can forge HTTPS. */
  async #isOutage({ headers, caller }: Exchange, reply: Reply): Promise<boolean> {
    const { core } = this, target = this.#witness;
    if (reply.status === 511 || core.config.cache.fallbackStatuses.includes(reply.status)) {
      return true;
    }
    const isPage = ({ status, headers }: Reply): boolean =>
      status === 200 && isHtml(headers["content-type"]) && !headers.etag &&
      !headers["last-modified"];
    if (!target || !isPage(reply) || core.map.upstreamOrigin.startsWith("https:")) return false;
    const { cookie } = headers,
      call = { method: "HEAD", target, headers: cookie ? { cookie } : {} as Fields };
    const second = await forward(core, call, caller).catch(() => null);
    discard(second?.body ?? null);
    return second !== null && isPage(second);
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
