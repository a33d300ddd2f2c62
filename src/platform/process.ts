export const IS_WINDOWS: boolean = process.platform === "win32";

/** Hears of the errors that nothing caught, which then do not end the process. */
export function onUncaught(listener: (error: unknown) => void): void {
  globalThis.addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    listener(event.reason);
  });
  globalThis.addEventListener("error", (event) => {
    event.preventDefault();
    listener(event.message);
  });
}

export function onStopSignal(listener: () => void): void {
  for (const signal of ["SIGINT", "SIGHUP", IS_WINDOWS ? "SIGBREAK" : "SIGTERM"]) {
    process.on(signal, listener);
  }
}

export function standardInput(): ReadableStream<Uint8Array<ArrayBuffer>> {
  return Deno.stdin.readable;
}
