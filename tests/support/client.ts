import { Buffer } from "node:buffer";
import http from "node:http";

/** One request on its own connection, sent and read byte for byte, which `fetch` would not do. */
export function request(port, path, { method = "GET", headers = {}, body, json } = {}) {
  if (json !== undefined) {
    body = JSON.stringify(json);
    headers = { "content-type": "application/json", ...headers };
  }
  if (body !== undefined) headers = { "content-length": Buffer.byteLength(body), ...headers };
  return new Promise((resolve, reject) => {
    const options = { host: "127.0.0.1", port, path, method, headers, agent: false };
    http.request(options, (response) => {
      const chunks = [];
      response.on("data", (chunk) => chunks.push(chunk)).on("error", reject).on("end", () => {
        const bytes = Buffer.concat(chunks);
        resolve({
          status: response.statusCode,
          headers: response.headers,
          bytes,
          get text() {
            return bytes.toString();
          },
          get json() {
            return JSON.parse(bytes.toString());
          },
        });
      });
    }).on("error", reject).end(body);
  });
}

/** Sends text as it is and returns all that comes back until the connection closes. */
export async function rawRequest(port, text) {
  const connection = await Deno.connect({ hostname: "127.0.0.1", port });
  await connection.write(new TextEncoder().encode(text));
  return await new Response(connection.readable).text();
}
