import { log, maskUrl, messageOf } from "../base/mod.ts";
import type { Route } from "../config/mod.ts";
import {
  discard,
  endToEnd,
  type Fields,
  globMatcher,
  isBodiless,
  type Matcher,
  rulePath,
} from "../http/mod.ts";
import { refusal, unavailable } from "./answers.ts";
import type { Answer, Core, Exchange } from "./core.ts";
import { forward, invalidateAfter } from "./forward.ts";
import type { Guard } from "./guard.ts";
import { Reads } from "./read.ts";
import type { Replayer } from "./replay.ts";
import { signIn, signOut } from "./sign_in_out.ts";
import { Writes } from "./write.ts";

const WRITE_METHODS = new Set(["POST", "PUT", "PATCH", "DELETE"]);
const ASSET_PATH = /\.(m?js|css|map|png|jpe?g|gif|svg|webp|ico|woff2?)$/i;

/** A request's whole way through the proxy. */
export class Pipeline {
  #reads: Reads;
  #writes: Writes;
  #routes: [Matcher, Route][];
  #isLogoutPath: Matcher;

  constructor(
    private readonly core: Core,
    private readonly guard: Guard,
    private readonly replayer: Replayer,
  ) {
    this.#reads = new Reads(core);
    this.#writes = new Writes(core, replayer);
    this.#routes = core.config.routes.map((route) => [globMatcher([route.path]), route]);
    this.#isLogoutPath = globMatcher(core.config.session.logoutPaths, "i");
  }

  async handle(request: Request): Promise<Response> {
    // Sliced, because `new URL` would normalise the target.
    const [, host = "", raw = "/"] = request.url.match(/^(https?:\/\/[^/]*)(\/.*)?$/s) ?? [];
    const origin = host.toLowerCase(), { method } = request;
    const target = raw.replace(/\P{ASCII}+/gu, (text) => encodeURI(text.toWellFormed()));
    try {
      const headers: Fields = Object.fromEntries(request.headers);
      const answer = this.guard.check(method, origin, target, headers) ??
        await this.#answer(request, target, headers);
      log.debug(`${method} ${maskUrl(target)} ${answer.status}`);
      return this.#respond(method, origin, answer);
    } catch (error) {
      log.error(`${method} ${maskUrl(target)} failed: ${messageOf(error)}`);
      return this.#respond(method, origin, refusal(502, "The request failed", messageOf(error)));
    }
  }

  async #answer(request: Request, target: string, received: Fields): Promise<Answer> {
    const { core } = this, { method, signal } = request, path = rulePath(target);
    if (path.startsWith("/__offline/")) return this.#reserved(path);
    if (received.upgrade?.toLowerCase() === "websocket") {
      return refusal(501, "Not supported", "WebSocket is not relayed.");
    }
    core.counts.totalRequests++;
    const headers = this.#forUpstream(received);
    const hasBody = "transfer-encoding" in received || Number(received["content-length"]) > 0;
    const exchange: Exchange = {
      method,
      target,
      headers,
      body: hasBody ? request.body : null,
      signal,
      route: this.#routes.find(([matches]) => matches(path))?.[1],
      caller: core.session.observe(headers),
    };
    const isWrite = WRITE_METHODS.has(method);
    const isVisit = method === "GET" && !ASSET_PATH.test(path) && !headers["sec-purpose"];

    if ((isWrite || isVisit) && this.#isLogoutPath(path)) return await signOut(core, exchange);
    if (isWrite && core.isLoginPath(path)) {
      return await signIn(core, exchange).finally(() => void this.replayer.wake());
    }
    if (!core.config.server.passthrough) {
      if (method === "GET" || method === "HEAD") return await this.#reads.handle(exchange);
      if (isWrite && exchange.route?.write !== "fail") return await this.#writes.handle(exchange);
    }
    try {
      const { body, caller } = exchange;
      const reply = await forward(
        core,
        { method, target, headers, body, signal },
        caller.generation,
      );
      if (!["GET", "HEAD", "OPTIONS"].includes(method)) invalidateAfter(core, target, reply);
      return reply;
    } catch (error) {
      return unavailable(exchange, error);
    }
  }

  #reserved(path: string): Answer {
    if (path !== "/__offline/status") return refusal(404, "Not found", "/__offline/ is reserved.");
    const { connectivity: { online }, queue } = this.core;
    const status = {
      online,
      queueLength: queue.count("waiting"),
      droppedRequestsCount: queue.count("dropped"),
    };
    return {
      status: 200,
      headers: { "content-type": "application/json", "cache-control": "no-store" },
      body: new TextEncoder().encode(JSON.stringify(status)),
    };
  }

  /** Only the proxy's own origin is translated: a foreign one must reach the upstream as foreign. */
  #forUpstream(received: Fields): Fields {
    const { map } = this.core;
    const { host: _host, expect: _expect, "x-offline-token": _token, ...headers } = endToEnd(
      received,
    );
    if (map.proxyOrigins.includes(headers.origin)) headers.origin = map.upstreamOrigin;
    const own = map.proxyOrigins.find((origin) => headers.referer?.startsWith(`${origin}/`));
    if (own) headers.referer = map.upstreamUrl(headers.referer.slice(own.length));
    return headers;
  }

  /** A URL of the upstream, as the page must ask for it. Others stay as they are. */
  #forPage(reference: string, origin: string): string {
    const { map } = this.core;
    if (!/^(\/|https?:)/i.test(reference)) return reference;
    const url = URL.parse(reference, map.upstreamOrigin);
    if (url?.origin !== map.upstreamOrigin) return reference;
    const target = map.proxyTarget(url.pathname + url.search + url.hash);
    if (target === null) return url.href;
    return /^\/[^/]|^\/$/.test(reference) && !target.startsWith("//") ? target : origin + target;
  }

  #respond(method: string, origin: string, answer: Answer): Response {
    const { status, body } = answer, headers = new Headers(answer.headers);
    for (const name of ["location", "content-location"]) {
      if (answer.headers[name]) headers.set(name, this.#forPage(answer.headers[name], origin));
    }
    for (const cookie of answer.setCookies ?? []) headers.append("set-cookie", cookie);
    if (method !== "HEAD" && !isBodiless(status)) return new Response(body, { status, headers });
    discard(body);
    if (isBodiless(status)) headers.delete("content-length");
    return new Response(null, { status, headers });
  }
}
