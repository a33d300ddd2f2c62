import { Hono } from "hono";
import type { Counts } from "../exchange/mod.ts";
import { rulePath } from "../http/mod.ts";
import type { Handler } from "../platform/mod.ts";
import type { Reads, Warmup } from "../reads/mod.ts";
import type { Collections, Replayer, Writes } from "../writes/mod.ts";
import { Downstream } from "./downstream.ts";
import type { Guard } from "./guard.ts";
import {
  bundledFile,
  checkAccess,
  count,
  failure,
  pass,
  type PassParts,
  read,
  respond,
  signInOrOut,
  translate,
  webSocket,
  write,
} from "./middleware.ts";
import type { RewriterParts } from "./rewriter.ts";
import type { SignInParts } from "./sign_in_out.ts";
import type { SocketParts } from "./socket.ts";
import type { ToExchangeParts } from "./to_exchange.ts";

export interface ProxyParts
  extends ToExchangeParts, RewriterParts, SocketParts, SignInParts, PassParts {
  counts: Counts;
  guard: Guard;
  reads: Reads;
  warmup: Warmup;
  writes: Writes;
  collections: Collections;
  replayer: Replayer;
  /** Answers /__offline/. */
  pageRoutes(request: Request): Promise<Response>;
}

/** Hono's own would decode the target, so it only hears which of the two sides is meant. */
function getPath(_request: Request, options?: { env?: Downstream }): string {
  return rulePath(options!.env!.target).startsWith("/__offline/") ? "/__offline" : "/app";
}

/** A request's whole way through the proxy. Each step answers, or hands on to the next. */
export function createProxy(parts: ProxyParts): Handler {
  const app = new Hono<{ Bindings: Downstream }>({ getPath });
  app.use(respond(parts));
  app.use(checkAccess(parts.guard));
  app.all("/__offline", (c) => parts.pageRoutes(c.req.raw));
  app.use(count(parts));
  if (parts.staticFiles) app.use(bundledFile(parts.staticFiles));
  app.use(translate(parts));
  app.use(webSocket(parts));
  app.use(signInOrOut(parts));
  if (!parts.config.server.passthrough) {
    app.use(read(parts.reads, parts.collections));
    app.use(write(parts.writes, parts.reads));
  }
  app.use(pass(parts));
  app.onError((error, c) => failure(parts, c.env, error));
  return (request, cut) => app.fetch(request, new Downstream(request, cut));
}
