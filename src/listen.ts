import { log, messageOf, StartError } from "./base/mod.ts";
import { problem } from "./http/mod.ts";
import { SocketFront } from "./simulator/mod.ts";

export interface Server {
  addr: Deno.NetAddr;
  shutdown(): Promise<void>;
}

/** `cut` drops the client's connection. Only `listenRaw` gives it. */
export type Handler = (request: Request, cut?: () => void) => Response | Promise<Response>;

function serve(hostname: string, port: number, handler: Deno.ServeHandler<Deno.NetAddr>): Server {
  // It would override the address given here.
  Deno.env.delete("DENO_SERVE_ADDRESS");
  return Deno.serve({
    hostname,
    port,
    onListen: () => {},
    onError(error): Response {
      log.warn(`A request failed: ${messageOf(error)}`);
      return problem(502, "The request failed", messageOf(error));
    },
  }, handler);
}

function explained<T>(hostname: string, port: number, setting: string, open: () => T): T {
  try {
    return open();
  } catch (cause) {
    const why = cause instanceof Deno.errors.AddrInUse ? "the port is in use" : messageOf(cause);
    const fix = `Free it, or choose another with ${setting}`;
    throw new StartError(`Cannot listen on ${hostname}:${port}: ${why}. ${fix}.`, { cause });
  }
}

/** Throws a `StartError` that names the cause. `setting` is what a person would change. */
export function listen(hostname: string, port: number, setting: string, handler: Handler): Server {
  return explained(
    hostname,
    port,
    setting,
    () => serve(hostname, port, (request) => handler(request)),
  );
}

/** As `listen`, behind a relay that can drop a connection, which `Deno.serve` cannot. */
export function listenRaw(
  hostname: string,
  port: number,
  setting: string,
  handler: Handler,
): Server {
  const listener = explained(hostname, port, setting, () => Deno.listen({ hostname, port }));
  const inner = serve(
    "127.0.0.1",
    0,
    (request, { remoteAddr }) => handler(request, () => front.cut(remoteAddr.port)),
  );
  const front: SocketFront = new SocketFront(listener, inner.addr.port);
  return {
    addr: listener.addr,
    shutdown(): Promise<void> {
      front.close();
      return inner.shutdown();
    },
  };
}
