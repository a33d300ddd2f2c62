import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { problem } from "../../http/mod.ts";
import { listen, type Server } from "../../listen.ts";
import page from "./index.html" with { type: "text" };

const MAX_NOTE_LENGTH = 2000;

/** An ordinary REST server that knows nothing of the proxy. It keeps its notes in memory. */
export class NotesServer {
  readonly notes: { id: number; text: string }[] = [
    { id: 1, text: "North gate: hinge is loose, needs two M8 bolts." },
    { id: 2, text: "Well 3: water level 4.2 m, pump running." },
  ];
  #app = new Hono();
  #server: Server | null = null;

  constructor(private port = 0) {
    this.#app.get("/", (c) => c.html(page));
    this.#app.get("/api/notes", (c) => c.json(this.notes));
    this.#app.post("/api/notes", bodyLimit({ maxSize: 64 * 1024 }), async (c) => {
      const text: unknown = await c.req.json<{ text?: unknown }>().then(
        (body) => body?.text,
        () => null,
      );
      if (typeof text !== "string" || !text.trim() || text.length > MAX_NOTE_LENGTH) {
        return problem(422, "Bad note", `text must have 1 to ${MAX_NOTE_LENGTH} characters.`);
      }
      const note = { id: this.notes.length + 1, text };
      this.notes.push(note);
      return c.json(note, 201);
    });
    this.start();
  }

  get url(): string {
    return `http://127.0.0.1:${this.port}`;
  }

  get isRunning(): boolean {
    return this.#server !== null;
  }

  start(): void {
    this.#server = listen(
      "127.0.0.1",
      this.port,
      "a new demo",
      (request) => this.#app.fetch(request),
    );
    this.port = this.#server.addr.port;
  }

  async stop(): Promise<void> {
    const server = this.#server;
    this.#server = null;
    await server?.shutdown();
  }
}
