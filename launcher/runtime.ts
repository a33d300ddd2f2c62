import { createRequire } from "node:module";
import process from "node:process";
import { fileURLToPath } from "node:url";

/** Every packaged form runs with these: no subprocesses, no FFI, no remote code. */
export const RUNTIME_FLAGS: readonly string[] = [
  "--no-config",
  "--no-lock",
  "--no-prompt",
  "--no-remote",
  "--unstable-no-legacy-abort",
  // V8 sizes its heap by the machine's memory, and would let over 100 MB of garbage pile up.
  "--v8-flags=--max-semi-space-size=8,--heap-growing-percent=100,--expose-gc",
  "--allow-net",
  "--allow-read",
  "--allow-write",
  "--allow-env",
  // NODE_EXTRA_CA_CERTS needs the sys permission `ca`, which the flag cannot name on its own.
  "--allow-sys",
];

export const RUNTIME_ENV = { DENO_NO_UPDATE_CHECK: "1", DENO_NO_PACKAGE_JSON: "1" } as const;

export function denoPackage(platform: string, arch: string): string {
  return `@deno/${platform}-${arch}${platform === "linux" ? "-glibc" : ""}`;
}

/** Electron can read files inside its archive, but another program cannot. */
const unpacked = (path: string): string => path.replace(/\.asar(?=[\\/])/, ".asar.unpacked");
const beside = (path: string): string => unpacked(fileURLToPath(new URL(path, import.meta.url)));

function findDeno(): string {
  const { platform, arch } = process, name = denoPackage(platform, arch);
  try {
    const manifest = createRequire(import.meta.url).resolve(`${name}/package.json`);
    return unpacked(manifest.replace(/package\.json$/, platform === "win32" ? "deno.exe" : "deno"));
  } catch (cause) {
    if (process.versions.deno) return process.execPath;
    throw new Error(
      `offline-proxy needs the package ${name}. Install it again without --omit=optional. ` +
        "It runs on Linux (glibc), macOS and Windows, on x64 and arm64.",
      { cause },
    );
  }
}

/** The command that runs the proxy: the package's bundle, or the source in a checkout. */
export function proxyCommand(): string[] {
  return import.meta.url.endsWith(".ts")
    ? [process.execPath, "run", "-A", "--config", beside("../deno.json"), beside("../main.ts")]
    : [findDeno(), "run", ...RUNTIME_FLAGS, beside("./offline-proxy.mjs")];
}
