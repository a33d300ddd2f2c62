import { SocketFront } from "./socket_front.ts";

export interface Server {
  port: number;
  shutdown(): Promise<void>;
}

/** `cut` drops the client's connection. */
export type Handler = (request: Request, cut?: () => void) => Response | Promise<Response>;

export interface ServeOptions {
  hostname: string;
  port: number;
  /** Gives the handler `cut`, at the price of a relay in front of the server. */
  canCut?: boolean;
  onError(error: unknown): Response;
}

function denoServe(
  { hostname, port, onError }: ServeOptions,
  handler: Deno.ServeHandler<Deno.NetAddr>,
): Server {
  // It would override the address given here.
  Deno.env.delete("DENO_SERVE_ADDRESS");
  const server = Deno.serve({ hostname, port, onListen: () => {}, onError }, handler);
  return { port: server.addr.port, shutdown: () => server.shutdown() };
}

/** Throws at once if it cannot listen; a port that is taken gives the code `EADDRINUSE`. */
export function serve(options: ServeOptions, handler: Handler): Server {
  if (!options.canCut) return denoServe(options, (request) => handler(request));
  const listener = Deno.listen({ hostname: options.hostname, port: options.port });
  const inner = denoServe(
    { ...options, hostname: "127.0.0.1", port: 0 },
    (request, { remoteAddr }) => handler(request, () => front.cut(remoteAddr.port)),
  );
  const front: SocketFront = new SocketFront(listener, inner.port);
  return {
    port: listener.addr.port,
    shutdown(): Promise<void> {
      front.close();
      return inner.shutdown();
    },
  };
}
