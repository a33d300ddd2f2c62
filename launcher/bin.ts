#!/usr/bin/env node
import { spawn } from "node:child_process";
import { constants } from "node:os";
import process from "node:process";
import { proxyCommand, RUNTIME_ENV } from "./runtime.ts";

function fail(error: unknown): never {
  console.error("%s", (error as Error).message);
  process.exit(1);
}

try {
  const [command, ...args] = proxyCommand();
  const child = spawn(command, [...args, ...process.argv.slice(2)], {
    stdio: "inherit",
    // SIGKILL cannot be passed on, so the proxy watches for this process to go.
    env: { ...process.env, ...RUNTIME_ENV, OFFLINE_PROXY_PARENT_PID: `${process.pid}` },
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    // A Windows console signals both processes, and kill() there would not let the proxy finish.
    process.on(signal, () => process.platform === "win32" || child.kill(signal));
  }
  child.on("error", fail);
  child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal!]));
} catch (error) {
  fail(error);
}
