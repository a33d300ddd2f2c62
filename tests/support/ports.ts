const claims = new Set();

/**
 * A free port for a server that will be stopped and started again. It lies below the range that
 * the OS hands out, so no other test's connection takes it meanwhile. A listener on the port
 * 10,000 below keeps it from tests that run beside this one, whichever user runs them.
 */
export function reservePort() {
  for (let left = 1000;; left--) {
    const port = 20000 + Math.floor(Math.random() * 10000);
    let claim;
    try {
      claim = Deno.listen({ hostname: "127.0.0.1", port: port - 10000 });
      Deno.listen({ hostname: "127.0.0.1", port }).close();
      claims.add(claim);
      return port;
    } catch (error) {
      claim?.close();
      if (left === 0) throw error;
    }
  }
}
