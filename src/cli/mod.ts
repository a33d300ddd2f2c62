import { type Secrets, startApp } from "../app.ts";
import { log, messageOf, UsageError, VERSION } from "../base/mod.ts";
import { loadConfig } from "../config/mod.ts";
import { HELP, parseArguments } from "./arguments.ts";
import { Demo } from "./demo/mod.ts";

function readSecrets(): Secrets {
  const [key, adminToken, accessToken] = ["KEY", "ADMIN_TOKEN", "ACCESS_TOKEN"]
    .map((name) => Deno.env.get(`OFFLINE_PROXY_${name}`)?.trim() || undefined);
  if (key && !/^[A-Za-z0-9+/]{43}=?$/.test(key)) {
    throw new UsageError(
      "OFFLINE_PROXY_KEY must be 32 bytes in base64. Make one with: openssl rand -base64 32",
    );
  }
  return { key: key ? Uint8Array.fromBase64(key) : undefined, adminToken, accessToken };
}

async function run(args: readonly string[]): Promise<void> {
  const { command, flags, overrides } = parseArguments(args);
  if (flags.has("--help")) return console.log(HELP);
  if (flags.has("--version")) return console.log(VERSION);
  const demo = command === "demo" ? new Demo() : null;
  const config = await loadConfig(flags.get("--config"), { ...demo?.overrides, ...overrides });
  const secrets = readSecrets();
  if (command === "check") return console.log(JSON.stringify(config, null, 2));

  log.setLevel(config.logging.level);
  // One request's fault must not end the others.
  globalThis.addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    log.error(`Unexpected failure: ${messageOf(event.reason)}`);
  });
  globalThis.addEventListener("error", (event) => {
    event.preventDefault();
    log.error(`Unexpected failure: ${event.message}`);
  });
  const { promise: stopRequested, resolve: stop } = Promise.withResolvers<void>();
  Deno.addSignalListener("SIGINT", stop);
  Deno.addSignalListener(Deno.build.os === "windows" ? "SIGBREAK" : "SIGTERM", stop);

  const app = await startApp(config, secrets, stop);
  console.log(JSON.stringify(app.ready));
  log.info(`Serving ${config.server.origin} at ${app.ready.url}`);
  const input = demo ? demo.interact(app.ready) : flags.has("--exit-with-stdin") &&
    Deno.stdin.readable.pipeTo(new WritableStream());
  if (input && flags.has("--exit-with-stdin")) input.then(stop, stop);
  await stopRequested;
  await app.stop();
}

/** Resolves to the exit code. */
export async function main(args: readonly string[]): Promise<number> {
  try {
    await run(args);
    return 0;
  } catch (error) {
    console.error("%s", messageOf(error));
    return error instanceof UsageError ? 2 : 1;
  } finally {
    await log.flush();
  }
}
