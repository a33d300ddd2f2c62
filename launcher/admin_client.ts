import { type IncomingMessage, request } from "node:http";
import { buffer, json } from "node:stream/consumers";
import type { Paging } from "./types.ts";

const PAGE_SIZE = 1000;

/** On node:http, which has no time limit and ignores HTTP_PROXY, unlike `fetch`. */
export class AdminClient {
  constructor(private readonly url: string, private readonly token: string) {}

  async open(method: string, path: string, body?: unknown): Promise<IncomingMessage> {
    const headers = { authorization: `Bearer ${this.token}`, "content-type": "application/json" };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(this.url + path, { method, headers, agent: false }, resolve)
        .on(
          "error",
          (cause) =>
            reject(new Error(`offline-proxy does not answer: ${cause.message}`, { cause })),
        )
        .end(body instanceof Uint8Array ? body : JSON.stringify(body));
    });
    const status = response.statusCode!;
    if (status < 300) return response;
    const { detail, title } = await json(response) as { detail?: string; title: string };
    throw Object.assign(new Error(detail ?? title), { status });
  }

  async json<T>(method: string, path: string, body?: unknown): Promise<T> {
    return await json(await this.open(method, path, body)) as T;
  }

  async bytes(path: string): Promise<Uint8Array> {
    return await buffer(await this.open("GET", path));
  }

  async list<T>(path: string, { limit = Infinity, offset = 0 }: Paging = {}): Promise<T[]> {
    const all: T[] = [];
    for (let at = offset; at < offset + limit; at += PAGE_SIZE) {
      const query = `?limit=${Math.min(PAGE_SIZE, offset + limit - at)}&offset=${at}`;
      const { items, total } = await this.json<{ items: T[]; total: number }>("GET", path + query);
      all.push(...items);
      if (at + PAGE_SIZE >= total) break;
    }
    return all;
  }
}
