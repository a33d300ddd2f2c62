/** Node's sockets and timers outlive a test by a tick, which Deno's sanitizers would report. */
export function test(name, fn, { ignore = false } = {}) {
  Deno.test({ name, fn, ignore, sanitizeOps: false, sanitizeResources: false });
}

/** The path of a program on PATH, or undefined. */
export function which(...names) {
  const folders = (Deno.env.get("PATH") ?? "").split(Deno.build.os === "windows" ? ";" : ":");
  return names.flatMap((name) => folders.map((folder) => `${folder}/${name}`)).find((path) => {
    try {
      return Deno.statSync(path).isFile;
    } catch {
      return false;
    }
  });
}
