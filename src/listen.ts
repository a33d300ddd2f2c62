import { log, messageOf, StartError } from "./base/mod.ts";
import { problem } from "./http/mod.ts";

export type Server = Deno.HttpServer<Deno.NetAddr>;

/** Throws a `StartError` that names the cause. `setting` is what a person would change. */
export function listen(
  hostname: string,
  port: number,
  setting: string,
  handler: (request: Request) => Response | Promise<Response>,
): Server {
  // It would override the address given here.
  Deno.env.delete("DENO_SERVE_ADDRESS");
  try {
    return Deno.serve({
      hostname,
      port,
      onListen: () => {},
      onError(error): Response {
        log.warn(`A request failed: ${messageOf(error)}`);
        return problem(502, "The request failed", messageOf(error));
      },
    }, handler);
  } catch (cause) {
    const why = cause instanceof Deno.errors.AddrInUse ? "the port is in use" : messageOf(cause);
    const fix = `Free it, or choose another with ${setting}`;
    throw new StartError(`Cannot listen on ${hostname}:${port}: ${why}. ${fix}.`, { cause });
  }
}
