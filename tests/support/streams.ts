import { once } from "node:events";
import { WebSocket, WebSocketServer } from "ws";
import { sleep } from "../../src/base/mod.ts";
import { until } from "./wait.ts";

/** Opens a long-lived answer and collects its `text`. `ended` is set however it ends. */
export async function readStream(url, headers = {}) {
  const abort = new AbortController();
  const response = await fetch(url, {
    headers: { accept: "text/event-stream", ...headers },
    signal: abort.signal,
  });
  const stream = { response, text: "", ended: false, close: () => abort.abort() };
  response.body.pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (text) => void (stream.text += text) }))
    .catch(() => {}).then(() => stream.ended = true);
  return stream;
}

/** Collects `messages` (text as strings) and `closed`, which is `[code, reason]`. */
function record(socket) {
  socket.messages = [];
  socket.closed = new Promise((resolve) =>
    socket.on("close", (code, reason) => resolve([code, String(reason)]))
  );
  return socket.on("error", () => {})
    .on("message", (data, isBinary) => socket.messages.push(isBinary ? data : String(data)));
}

/**
 * Makes the origin accept WebSockets. Gives `connect(proxy, {path, protocols, headers})`, which
 * resolves to both ends: `page`, with the handshake's `answer`, and `server`, with its `request`.
 */
export function acceptSockets(origin, options = {}) {
  const acceptor = new WebSocketServer({ noServer: true, ...options });
  acceptor.on("headers", (headers) => headers.push(...options.headers ?? []));
  const accepted = [];
  origin.onUpgrade = (request, socket, head) =>
    acceptor.handleUpgrade(request, socket, head, (server) => {
      accepted.push(Object.assign(record(server), { request }));
    });
  return async (proxy, { path = "/live", protocols = [], headers = {} } = {}) => {
    const page = record(
      new WebSocket(`ws://127.0.0.1:${proxy.port}${path}`, protocols, { headers }),
    );
    page.on("upgrade", (answer) => page.answer = answer);
    await once(page, "open");
    return { page, server: await until(() => accepted.shift()) };
  };
}

/** Waits until a growing count stops growing, and gives it. */
export async function settled(count) {
  while (true) {
    const before = count();
    await sleep(400);
    if (count() === before) return before;
  }
}
