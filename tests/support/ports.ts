const given = new Set();

/**
 * A free port for a server that will be stopped and started again. It lies below the range that
 * the OS hands out, so no other test's connection takes it meanwhile; a lock file keeps it from
 * tests that run beside this one.
 */
export function reservePort() {
  const folder = `${Deno.env.get("TMPDIR") ?? Deno.env.get("TEMP") ?? "/tmp"}/offline-proxy-ports`;
  Deno.mkdirSync(folder, { recursive: true });
  while (true) {
    const port = 20000 + Math.floor(Math.random() * 10000);
    const lock = Deno.openSync(`${folder}/${port}`, { create: true, write: true });
    try {
      if (!lock.tryLockSync(true)) throw new Error("reserved");
      Deno.listen({ hostname: "127.0.0.1", port }).close();
      given.add(lock);
      return port;
    } catch {
      lock.close();
    }
  }
}
