import { unavailable } from "./answers.ts";
import type { Answer, Core, Exchange } from "./core.ts";
import { withCookies } from "./forward.ts";

/** Joins a page's WebSocket to the upstream's. `respond` makes the answer when that fails. */
export async function relay(
  core: Core,
  request: Request,
  exchange: Exchange,
  signal: AbortSignal,
  respond: (answer: Answer) => Response,
): Promise<Response> {
  const { session, connectivity, upstream } = core, { target, caller } = exchange;
  const { relayWebSocket } = await import("../websocket/mod.ts");
  return await relayWebSocket(request, {
    signal,
    async open(handshake) {
      try {
        if (!connectivity.online) throw new Error(connectivity.cause);
        const others = Object.entries(exchange.headers).filter(([name]) =>
          !name.startsWith("sec-websocket-")
        );
        const headers = withCookies(core, target, { ...Object.fromEntries(others), ...handshake });
        const result = await upstream.upgrade({ method: "GET", target, headers });
        await session.absorb(result.setCookies, target, caller);
        result.setCookies = session.cookies.due(caller);
        return "readable" in result ? result : respond(result);
      } catch (error) {
        connectivity.suspect();
        return respond(unavailable(core, exchange, error));
      }
    },
  });
}
