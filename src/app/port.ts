import { log } from "../base/mod.ts";
import type { Config } from "../config/mod.ts";
import { listen } from "../http/mod.ts";
import type { Handler, Server } from "../platform/mod.ts";
import type { StateStore } from "../storage/mod.ts";

function ownOrigin(host: string, port: number): string {
  if (host === "0.0.0.0" || host === "::") return `http://127.0.0.1:${port}`;
  return `http://${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** The port is part of the page's origin, so its localStorage lasts only as long as the port. */
function listenOnKeptPort(open: (port: number) => Server, state: StateStore): Server {
  const kept = state.get<number>("port");
  try {
    const server = open(kept ?? 0);
    if (!kept) state.set("port", server.port);
    return server;
  } catch (error) {
    if (!kept) throw error;
    log.warn(`Port ${kept} is in use. On another one, the page's own storage starts out empty.`);
    return open(0);
  }
}

export interface Port {
  server: Server;
  url: string;
  /** The parts need the port's number, so early requests wait for this. */
  attach(handler: Handler): void;
}

export function openPort({ host, port, passthrough }: Config["server"], state: StateStore): Port {
  const attached = Promise.withResolvers<Handler>();
  let handle: Handler = async (request, cut) => (await attached.promise)(request, cut);
  const open = (port: number): Server =>
    listen(
      { hostname: host, port, setting: "--port", canCut: passthrough },
      (request, cut) => handle(request, cut),
    );
  const server = port ? open(port) : listenOnKeptPort(open, state);
  const attach = (handler: Handler): void => attached.resolve(handle = handler);
  return { server, url: ownOrigin(host, server.port), attach };
}
