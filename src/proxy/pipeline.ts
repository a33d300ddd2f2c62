import { log, maskUrl, messageOf } from "../base/mod.ts";
import {
  concat,
  discard,
  EMPTY,
  endToEnd,
  type Fields,
  filterBody,
  gather,
  globMatcher,
  isBodiless,
  isPageLoad,
  type Matcher,
  rulePath,
  toFields,
  toStream,
  UpstreamError,
  UrlMap,
} from "../http/mod.ts";
import { graphqlPolicy } from "../queue/mod.ts";
import { requestFilter, restoreTarget } from "../rewrite/mod.ts";
import type { Caller } from "../session/mod.ts";
import { refusal, unavailable } from "./answers.ts";
import type { Collections } from "./collections.ts";
import type { Answer, Core, Exchange } from "./core.ts";
import { editBody, hasFields, IdResolver } from "./edit_body.ts";
import { forward, invalidateAfter } from "./forward.ts";
import type { Guard } from "./guard.ts";
import { readJson } from "./json_body.ts";
import { Presenter } from "./present.ts";
import type { Reads } from "./read.ts";
import type { Replayer } from "./replay.ts";
import { report } from "./report.ts";
import { signIn, signOut } from "./sign_in_out.ts";
import { relay } from "./socket.ts";
import type { Warmup } from "./warmup.ts";
import { Writes } from "./write.ts";

const WRITE_METHODS = new Set(["POST", "PUT", "PATCH", "DELETE"]);
const ASSET_PATH = /\.(m?js|css|map|png|jpe?g|gif|svg|webp|ico|woff2?)$/i;
const FOR_THE_PROXY = ["host", "expect", "x-offline-token", "x-offline-id-field"];
const MAX_READ_BODY_BYTES = 4 * 1024 * 1024;

export interface Stages {
  guard: Guard;
  reads: Reads;
  collections: Collections;
  replayer: Replayer;
  warmup: Warmup;
  /** Answers /__offline/. */
  reserved(request: Request): Promise<Response>;
  /** Fires at shutdown. */
  stopping: AbortSignal;
}

/** A request's whole way through the proxy. */
export class Pipeline {
  #writes: Writes;
  #isRefreshPath: Matcher;
  /** By the name under which the page reached us. */
  #presenters = new Map<string, Presenter>();

  constructor(private readonly core: Core, private readonly stages: Stages) {
    const { config, map } = core;
    this.#writes = new Writes(core, stages.replayer, stages.collections);
    this.#isRefreshPath = globMatcher(
      config.session.refreshPaths.flatMap((path) => [path, `${path}/`]),
      "i",
    );
    for (const own of map.proxyOrigins) {
      this.#presenters.set(own, new Presenter(core, new UrlMap(config.server.origin, own)));
    }
  }

  /** `cut` drops the client's connection, where `--passthrough` wants a real failure. */
  async handle(request: Request, cut?: () => void): Promise<Response> {
    const { core, stages } = this, { method } = request, startedAt = performance.now();
    // Sliced, because `new URL` would normalise the target.
    const [, host = "", raw = "/"] = request.url.match(/^(https?:\/\/[^/]*)(\/.*)?$/s) ?? [];
    const origin = host.toLowerCase();
    const target = raw.replace(/[\x80-\uffff]+/g, (text) => encodeURI(text.toWellFormed()));
    const finish = (answer: Answer, isRefused = false): Response => {
      report(core, { method, target, startedAt, isRefused }, answer);
      return respond(method, answer);
    };
    let caller: Caller | undefined;
    try {
      const received = toFields(request.headers);
      const refused = stages.guard.check(method, origin, target, received);
      if (refused) return finish(refused, true);
      if (rulePath(target).startsWith("/__offline/")) return await stages.reserved(request);

      core.counts.totalRequests++;
      if (core.events.wants("requestReceived")) {
        core.events.emit("requestReceived", maskUrl(core.map.upstreamUrl(target)), { method });
      }
      const file = core.staticFiles && await core.staticFiles.serve(method, target, received);
      if (file) {
        return finish({
          status: file.status,
          headers: toFields(file.headers),
          body: file.body ?? EMPTY,
        });
      }

      // The guard has refused any other origin.
      const presenter = this.#presenters.get(origin)!;
      const exchange = await this.#exchange(request, target, received, presenter.map);
      caller = exchange.caller;
      caller.isWaiting = true;
      if (received.upgrade?.toLowerCase() === "websocket") {
        return await relay(core, request, exchange, stages.stopping, finish);
      }
      const answer = await presenter.present(exchange, await this.#answer(exchange, cut));
      // A plain client is not sent cookies along with a stored answer, which would look like a replay.
      const isStored = ["hit", "stale"].includes(answer.headers["x-cache-status"]);
      if (!isStored || received["user-agent"]?.startsWith("Mozilla")) {
        answer.setCookies = core.session.cookies.due(caller);
      } else delete answer.setCookies;
      if (core.config.debug.detailedHeaders) addCacheStatus(answer.headers);
      return finish(answer);
    } catch (error) {
      log.error(`${method} ${maskUrl(target)} failed: ${messageOf(error)}`);
      core.events.emit("errorOccurred", maskUrl(core.map.upstreamUrl(target)), {
        message: messageOf(error),
      });
      if (error instanceof UpstreamError) cut?.();
      return finish(refusal(502, "The request failed", messageOf(error)));
    } finally {
      if (caller) caller.isWaiting = false;
    }
  }

  /** The request as the upstream should see it: its own URLs, and real ids. */
  async #exchange(
    request: Request,
    asked: string,
    received: Fields,
    map: UrlMap,
  ): Promise<Exchange> {
    const { core } = this, { method } = request, { bodies } = core.config.rewrite;
    const headers = endToEnd(received, FOR_THE_PROXY), idField = received["x-offline-id-field"];
    // Only our own origin is translated: a foreign one must reach the upstream as foreign.
    if (map.proxyOrigins.includes(headers.origin)) headers.origin = map.upstreamOrigin;
    const own = map.proxyOrigins.find((origin) => headers.referer?.startsWith(`${origin}/`));
    const restore = (target: string): string => bodies ? restoreTarget(target, map) : target;
    if (own) headers.referer = map.upstreamUrl(restore(headers.referer.slice(own.length)));

    const ids = new IdResolver(core),
      target = ids.inText(restore(asked));
    // Before the body is read, so that the write is of whoever was there when it began.
    const caller = core.session.observe(headers, target);
    const isChunked = "transfer-encoding" in received;
    let body = isChunked || Number(received["content-length"]) > 0 ? request.body : null;
    const filter = body && bodies ? requestFilter(headers, map) : null, hasIds = hasFields(headers);
    if (body && filter && isChunked && !(hasIds && core.config.collections.length > 0)) {
      body = toStream(filterBody(body, filter));
    } else if (body && (filter || hasIds)) {
      body = toStream(
        await editBody(body, headers, (bytes) => {
          const restored = filter ? concat([filter.push(bytes), filter.end()]) : bytes;
          return hasIds ? ids.inBody(restored, headers) : restored;
        }),
      );
    }
    const route = core.routeOf(rulePath(target));
    return {
      method,
      target,
      headers,
      body,
      client: request,
      route,
      caller,
      idField,
      hasTempId: ids.unresolved,
    };
  }

  #answer(exchange: Exchange, cut?: () => void): Promise<Answer> {
    const { core } = this, { reads, collections } = this.stages;
    const { method, target, headers } = exchange, path = rulePath(target);
    const isWrite = WRITE_METHODS.has(method);
    const isVisit = method === "GET" && !ASSET_PATH.test(path) && !headers["sec-purpose"];

    if ((isWrite || isVisit) && core.isLogoutPath(path)) return signOut(core, exchange);
    if (isWrite && (core.isLoginPath(path) || this.#isRefreshPath(path))) {
      return this.#signIn(exchange, path);
    }
    if (core.config.server.passthrough) return this.#pass(exchange, cut);
    if (method === "GET" || method === "HEAD") {
      return collections.read(exchange, (asked) => reads.handle(asked));
    }
    return isWrite ? this.#write(exchange) : this.#pass(exchange);
  }

  async #write(exchange: Exchange): Promise<Answer> {
    const policy = await this.#writePolicy(exchange);
    if (policy === "read") return await this.stages.reads.handle(exchange);
    return await (policy === "queue" ? this.#writes.handle(exchange) : this.#pass(exchange));
  }

  /** Neither stored nor queued. */
  async #pass(exchange: Exchange, cut?: () => void): Promise<Answer> {
    const { core } = this, { method, target, headers, body, client, caller } = exchange;
    try {
      const reply = await forward(core, { method, target, headers, body, client }, caller);
      if (!["GET", "HEAD", "OPTIONS"].includes(method)) invalidateAfter(core, target, reply);
      return reply;
    } catch (error) {
      cut?.();
      return unavailable(core, exchange, error);
    }
  }

  async #signIn(exchange: Exchange, path: string): Promise<Answer> {
    const { core } = this, { headers, caller } = exchange;
    const answer = await signIn(core, exchange, core.isLoginPath(path) ? "sign-in" : "refresh");
    this.stages.replayer.wake();
    // A page that signs in by script is not loaded again, so the new user would have no copy of it.
    const isInPlace = caller.generation !== core.session.generation && !isPageLoad(headers);
    if (
      isInPlace && headers["sec-fetch-site"] && headers.referer && !core.config.server.passthrough
    ) {
      this.stages.warmup.run({
        paths: [headers.referer],
        headers: { "user-agent": headers["user-agent"] },
      });
    }
    return answer;
  }

  async #writePolicy(exchange: Exchange): Promise<"queue" | "read" | "fail"> {
    const rule = exchange.route?.write ?? "queue";
    if (rule === "queue" || rule === "fail") return rule;
    if (exchange.method !== "POST") return "queue";
    const body = await gather(exchange.body ?? EMPTY, MAX_READ_BODY_BYTES);
    exchange.body = toStream(body);
    // A multipart GraphQL request is an upload.
    if (rule === "graphql" && /^multipart/i.test(exchange.headers["content-type"] ?? "")) {
      return "queue";
    }
    if (!(body instanceof Uint8Array)) return "fail";
    const policy = rule === "read" ? rule : graphqlPolicy(await readJson(body, exchange.headers));
    if (policy === "read") exchange.readBody = body;
    return policy;
  }
}

/** RFC 9211 */
function addCacheStatus(headers: Fields): void {
  const status = headers["x-cache-status"];
  if (!status) return;
  const detail = status === "miss"
    ? "fwd=miss"
    : status === "revalidated"
    ? "fwd=stale; fwd-status=304"
    : "hit";
  headers["cache-status"] = [headers["cache-status"], `offline-proxy; ${detail}`].filter(Boolean)
    .join(", ");
}

function respond(method: string, answer: Answer): Response {
  const { status, body, setCookies = [] } = answer,
    hasBody = method !== "HEAD" && !isBodiless(status);
  if (!hasBody) discard(body);
  if (isBodiless(status)) delete answer.headers["content-length"];
  // Not a `Headers`, which Deno would check, sort and then check again.
  const headers = setCookies.length === 0 ? answer.headers : [
    ...Object.entries(answer.headers),
    ...setCookies.map((cookie): [string, string] => ["set-cookie", cookie]),
  ];
  return new Response(hasBody ? body : null, { status, headers });
}
