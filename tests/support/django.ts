import { DatabaseSync } from "node:sqlite";
import { request } from "./client.ts";
import { reservePort } from "./ports.ts";
import { ROOT, spawn, tempDir } from "./process.ts";
import { which } from "./test.ts";
import { until } from "./wait.ts";

/** A Python that has Django, or undefined. Debian's package serves only the system's own. */
export const PYTHON = ["/usr/bin/python3", which("python3")].find((python) => {
  try {
    return new Deno.Command(python, { args: ["-c", "import django"] }).outputSync().success;
  } catch {
    return false;
  }
});

/** The stock admin on loopback, with the user `admin` and the password `password`. */
export async function startDjango() {
  const folder = tempDir(), port = reservePort(), database = `${folder.path}/db.sqlite3`;
  let server;
  const django = {
    url: `http://127.0.0.1:${port}`,
    /** What the running server has logged: a line for each request. */
    get log() {
      return server.stderr;
    },
    async start() {
      server = spawn([PYTHON, `${ROOT}tests/support/django_site.py`, database, `${port}`]);
      const isUp = until(() => request(port, "/").catch(() => false), "Django", 60_000);
      if (!await Promise.race([isUp, server.exited.then(() => false)])) {
        throw new Error(`Django did not start: ${server.stderr}`);
      }
    },
    stop: () => server.kill(),
    sql(statement) {
      const connection = new DatabaseSync(database, { timeout: 10_000 });
      try {
        return connection.prepare(statement).all();
      } finally {
        connection.close();
      }
    },
    async [Symbol.asyncDispose]() {
      await django.stop();
      folder[Symbol.dispose]();
    },
  };
  await django.start();
  return django;
}
