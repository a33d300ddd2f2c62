import {
  directives,
  type Entry,
  isMistaken,
  isPrivate,
  isServedAtOnce,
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
import type { Answer, Core, Exchange } from "./core.ts";
import { drain, fill } from "./fill.ts";
import { detour, forward } from "./forward.ts";
import { readJson } from "./json_body.ts";
import type { Release } from "./misses.ts";
import { storedAnswer } from "./stored_answer.ts";

const OF_THE_BYTES = /^(content-(length|encoding|md5|range|digest)|etag)$/;
const NOT_FOR_A_FILL = ["if-none-match", "if-modified-since", "content-length"];

interface Asking {
  /** The target that it is stored under. */
  key: string;
  /** The headers with their cookies, as variants are told apart. */
  request: Fields;
  strategy: Strategy;
  client?: Client;
  release?: Release;
  /** The copy that may stand in, and the one that may be revalidated. */
  copy?: Entry;
  exact?: Entry;
}

/** Puts a read to the upstream, and lets the answer update the cache. */
export class Asker {
  /** The latest target that was not HTML. If it turns into HTML, a portal is answering. */
  #witness: string | null = null;

  constructor(private readonly core: Core) {}

  /** Null when the stored copy is better than what came. */
  async ask(exchange: Exchange, asking: Asking): Promise<Answer | null> {
    const { core } = this, { cache } = core, { method, target, caller } = exchange;
    const { request, strategy, client, release, copy, exact } = asking, { epoch } = cache;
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
    const { status } = reply;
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
    const labelled = (): Answer => ({
      status,
      headers: { ...reply.headers, "x-cache-status": "miss" },
      body: reply.body,
    });
    if (!fills || mistaken || hasFailed || detour(core, target, reply)) {
      release?.("unshared");
      return labelled();
    }

    const isFilling = this.#store(exchange, asking, reply, epoch);
    const answer = labelled();
    const isHeld = status === 200 && isNotModified(exchange.headers, reply.headers);
    if (!isHeld && !isBodiless(status)) return answer;
    if (isFilling) await drain(answer.body);
    else discard(answer.body);
    return { ...answer, status: isHeld ? 304 : status, body: EMPTY };
  }

  /** Has the reply's body stored as it is read, if it may be. */
  #store(exchange: Exchange, asking: Asking, reply: Reply, epoch: number): boolean {
    const { core } = this, { method, target, route, caller, readBody } = exchange;
    const { key, request, strategy, release, copy } = asking, { status, headers } = reply;
    const url = core.map.upstreamUrl(pathOf(target));
    const verdict = storageVerdict(request, reply, route, copy);
    const isReusable = verdict === "store" && isServedAtOnce(strategy, headers);
    if (!isReusable) release?.("unshared");
    if (verdict !== "store") {
      if (verdict === "remove-copy" && copy) core.cache.remove(copy.id);
      if (status === 200 && directives(headers["cache-control"]).has("no-store")) {
        core.gaps.noteNoStore(url, pathOf(target), isPageLoad(request));
      }
      return false;
    }
    const length = Number(headers["content-length"]);
    if (length > core.config.cache.maxEntryBytes) {
      const fix = `cache: { maxEntryBytes: ${length} }`;
      core.gaps.note(url, method, "It is over cache.maxEntryBytes", fix);
    } else core.gaps.close(url);
    const isOwn = readBody || isPrivate(request, headers, core.session.user !== null);
    const entry = { owner: isOwn ? caller.viewer : "", target: key, request };
    reply.body = fill(core, reply, entry, epoch, isReusable ? release : undefined);
    if (method === "GET" && /css|javascript|json/.test(headers["content-type"] ?? "")) {
      this.#witness = target;
    }
    return true;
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
    const cookies: Fields = headers.cookie ? { cookie: headers.cookie } : {};
    const second = await forward(core, { method: "HEAD", target, headers: cookies }, caller).catch(
      () => null,
    );
    discard(second?.body ?? null);
    return second !== null && isPage(second);
  }
}
