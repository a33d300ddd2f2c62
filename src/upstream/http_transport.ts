import type { Agent, ClientRequest, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { type Body, type Bytes, concat, discard, messageOf } from "../base/mod.ts";
import {
  type FailureKind,
  type Fields,
  type Transport,
  type Tunnel,
  UpstreamError,
  type UpstreamRequest,
  type UpstreamResponse,
} from "../http/mod.ts";
import { fromNodeStream, toNodeStream } from "./node_streams.ts";

const MAX_HEADER_BYTES = 128 * 1024;
const REPEATABLE = new Set(["GET", "HEAD", "OPTIONS"]);

function kindOf(error: unknown): FailureKind {
  const text = `${(error as { code?: string }).code} ${messageOf(error)}`;
  if (/cert|self.signed|issuer|UNABLE_TO_VERIFY/i.test(text)) return "certificate";
  if (/HPE_|parse error/i.test(text)) return "malformed";
  return /ECONNRESET|EPIPE|hang up|aborted/.test(text) ? "reset" : "refused";
}

function headOf(message: IncomingMessage): { headers: Fields; setCookies: string[] } {
  const headers: Fields = {}, setCookies: string[] = [], raw = message.rawHeaders;
  for (let i = 0; i < raw.length; i += 2) {
    const name = raw[i].toLowerCase(), value = raw[i + 1];
    if (name === "set-cookie") setCookies.push(value);
    else headers[name] = Object.hasOwn(headers, name) ? `${headers[name]}, ${value}` : value;
  }
  return { headers, setCookies };
}

/** A short answer has often arrived with its head, and then needs no stream. */
function bodyOf(message: IncomingMessage): Body {
  if (!message.complete) return fromNodeStream(message);
  const chunks: Bytes[] = [];
  for (let chunk; (chunk = message.read()) !== null;) chunks.push(chunk);
  return concat(chunks);
}

/**
 * The real wire, on node:http: unlike `fetch` it is byte-exact and tells "never sent" from "sent".
 * Only reads share connections, because a request on a reused one may be sent twice unnoticed.
 */
export class HttpTransport implements Transport {
  #origin: URL;
  #agent?: Agent;
  #trusted?: string[];

  constructor(origin: string, private readonly connectMs: number, private readonly ca?: string) {
    this.#origin = new URL(origin);
  }

  send(request: UpstreamRequest): Promise<UpstreamResponse> {
    const shared = REPEATABLE.has(request.method) && !request.body && !request.beforeSend;
    return this.#exchange(request, shared) as Promise<UpstreamResponse>;
  }

  upgrade(request: UpstreamRequest): Promise<Tunnel | UpstreamResponse> {
    return this.#exchange(request, false);
  }

  /** Idle connections do not survive a change of network, and would hang the next request. */
  dropIdle(): void {
    for (const socket of Object.values(this.#agent?.freeSockets ?? {}).flat()) socket?.destroy();
  }

  #open({ method, target, headers }: UpstreamRequest, shared: boolean): ClientRequest {
    const { protocol, hostname, port, host } = this.#origin;
    // Loaded here, so that the ready line does not wait for them.
    const client = protocol === "https:"
      ? process.getBuiltinModule("node:https")
      : process.getBuiltinModule("node:http");
    if (this.ca) {
      this.#trusted ??= [...process.getBuiltinModule("node:tls").getCACertificates(), this.ca];
    }
    return client.request({
      hostname: hostname.replace(/^\[|\]$/g, ""),
      port,
      method,
      path: target,
      headers: { host, ...headers },
      agent: shared && (this.#agent ??= new client.Agent({ keepAlive: true, maxFreeSockets: 32 })),
      ca: this.#trusted,
      maxHeaderSize: MAX_HEADER_BYTES,
    });
  }

  #exchange(request: UpstreamRequest, shared: boolean): Promise<Tunnel | UpstreamResponse> {
    return new Promise((resolve, reject) => {
      const { body, signal } = request;
      let outgoing: ClientRequest | undefined, incoming: IncomingMessage | Socket | undefined;
      let delivery: UpstreamError["delivery"] = "unsent";
      let timer: ReturnType<typeof setTimeout> | undefined;

      const fail = (kind: FailureKind, cause: unknown): void => {
        const error = new UpstreamError(kind, delivery, messageOf(cause), { cause });
        clearTimeout(timer);
        reject(error);
        if (delivery === "unsent") discard(body);
        incoming?.destroy(error);
        outgoing?.destroy();
      };
      const abort = (): void => fail("timeout", signal.reason);
      if (signal.aborted) return abort();
      try {
        outgoing = this.#open(request, shared);
      } catch (error) {
        return fail("malformed", error);
      }
      const sending = outgoing;
      signal.addEventListener("abort", abort);

      // Nothing is written before the connection stands, so until then nothing can have arrived.
      const write = (): void => {
        clearTimeout(timer);
        if (sending.destroyed) return;
        try {
          request.beforeSend?.();
        } catch (error) {
          return fail("refused", error);
        }
        delivery = "unknown";
        if (!(body instanceof ReadableStream)) return void sending.end(body ?? undefined);
        sending.flushHeaders();
        body.pipeTo(toNodeStream(sending)).catch((error) => incoming ?? fail("reset", error));
      };
      sending.on("socket", (socket) => {
        if (sending.reusedSocket) return write();
        socket.once(this.#origin.protocol === "https:" ? "secureConnect" : "connect", write);
        const late = `No connection within ${this.connectMs / 1000} s`;
        timer = setTimeout(() => fail("timeout", late), this.connectMs);
      }).on("error", (error) => {
        if (incoming) return;
        // The server closed an idle connection just as we took it.
        if (sending.reusedSocket && kindOf(error) === "reset" && !signal.aborted) {
          return resolve(this.#exchange(request, false));
        }
        fail(kindOf(error), error);
      }).on("response", (message) => {
        incoming = message.on("error", () => {});
        const status = message.statusCode ?? 0, statusText = message.statusMessage ?? "";
        if (status < 200 || status > 599) return fail("malformed", `Status ${status} is not valid`);
        // The parser goes on with what has been read before a promise's callback runs.
        Promise.resolve().then(() =>
          resolve({ status, statusText, ...headOf(message), body: bodyOf(message) })
        );
      }).on("upgrade", (message, socket, first) => {
        incoming = socket.on("error", () => {});
        if (!request.headers.upgrade) return fail("malformed", "An upgrade was not asked for");
        if (first.length > 0) socket.unshift(first);
        const streams = { readable: fromNodeStream(socket), writable: toNodeStream(socket) };
        resolve({ ...headOf(message), ...streams });
      });
    });
  }
}
