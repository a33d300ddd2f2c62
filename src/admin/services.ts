import type { Core, Replayer, Warmup } from "../proxy/mod.ts";
import type { Simulator } from "../simulator/mod.ts";

export interface Services extends Core {
  replayer: Replayer;
  warmup: Warmup;
  simulator: Simulator;
  token: string;
  bridge: {
    /** False if no such call is waiting. */
    reply(id: string, reply: { result: unknown } | { error: unknown }): boolean;
    callHook(
      name: string,
      params: unknown,
    ): Promise<{ handled: boolean; result: unknown; error?: string }>;
  };
  shutdown(): void;
}
