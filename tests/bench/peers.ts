import { request } from "../support/client.ts";
import { reservePort } from "../support/ports.ts";
import { spawn, tempDir } from "../support/process.ts";
import { until } from "../support/wait.ts";

export const BODY = JSON.stringify("x".repeat(10238));

/** Runs `command(folder, port)` until disposal. */
async function startServer(command) {
  const folder = tempDir(), port = reservePort(), server = spawn(command(folder.path, port));
  await until(() => request(port, "/").catch(() => null), "a peer to listen");
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    async [Symbol.asyncDispose]() {
      await server.kill();
      folder[Symbol.dispose]();
    },
  };
}

/** One nginx worker. `http(folder, port)` gives its `http` block. */
function startNginx(http) {
  return startServer((folder, port) => {
    const temps = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) =>
      `${kind}_temp_path ${folder}/${kind};`
    );
    Deno.writeTextFileSync(
      `${folder}/nginx.conf`,
      `daemon off; master_process off; pid ${folder}/pid; events {} http { access_log off;
        keepalive_requests 1000000; ${temps.join(" ")} ${http(folder, port)} }`,
    );
    return ["nginx", "-e", "stderr", "-c", `${folder}/nginx.conf`];
  });
}

/** The upstream. Any query is allowed, and any other path or method gets 204. */
export function startFastOrigin() {
  return startNginx((folder, port) => {
    Deno.writeTextFileSync(`${folder}/small`, BODY);
    for (const [name, size] of [["100mb", 1e8], ["1gb", 1e9]]) {
      Deno.writeTextFileSync(`${folder}/${name}`, "");
      Deno.truncateSync(`${folder}/${name}`, size);
    }
    const locations = [
      ["hit", "small", "max-age=3600", "application/json"],
      ["pass", "small", "no-store", "application/json"],
      ["100mb", "100mb", "max-age=3600", "video/mp4"],
      ["1gb", "1gb", "max-age=3600", "video/mp4"],
    ].map(([path, file, control, type]) =>
      `location = /${path} { alias ${folder}/${file}; default_type ${type};
        add_header Cache-Control ${control}; }`
    );
    return `server { listen 127.0.0.1:${port}; client_max_body_size 0; ${locations.join(" ")}
      location / { return 204; } }`;
  });
}

export function startNginxCache(origin) {
  return startNginx((folder, port) =>
    `proxy_cache_path ${folder}/cache keys_zone=zone:1m;
    upstream origin { server 127.0.0.1:${origin.port}; keepalive 32; }
    server { listen 127.0.0.1:${port}; location / { proxy_pass http://origin; proxy_cache zone;
      proxy_http_version 1.1; proxy_set_header Connection ""; } }`
  );
}

/** The runtime with none of the product's work: the same bytes from memory, or by node:http. */
export function startBareDeno(origin) {
  return startServer((folder, port) => {
    Deno.writeTextFileSync(
      `${folder}/bare.js`,
      `import http from "node:http";
      const agent = new http.Agent({ keepAlive: true });
      const get = (path) => new Promise((resolve) =>
        http.get({ host: "127.0.0.1", port: ${origin.port}, path, agent }, (message) => {
          const chunks = [], { headers } = message;
          message.on("data", (chunk) => chunks.push(chunk))
            .on("end", () => resolve([Buffer.concat(chunks), { headers }]));
        }));
      const stored = await get("/hit");
      Deno.serve({ hostname: "127.0.0.1", port: ${port} }, async ({ url }) =>
        new Response(...url.endsWith("/pass") ? await get("/pass") : stored));`,
    );
    return [Deno.execPath(), "run", "-A", "--no-config", `${folder}/bare.js`];
  });
}
