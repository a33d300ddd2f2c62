import { memory, startPlain } from "./measure.ts";
import { startBareDeno, startFastOrigin, startNginxCache } from "./peers.ts";
import { alternate, wrk } from "./wrk.ts";

const ROUNDS = 9;

/** What a page's script sends for a signed-in user, whose copies are encrypted. */
const BROWSER = {
  "user-agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/156.0.0.0 Safari/537.36",
  accept: "*/*",
  "accept-encoding": "gzip, deflate, br, zstd",
  "accept-language": "en-US,en;q=0.9",
  cookie: "theme=dark; csrftoken=0123456789abcdef",
  "sec-fetch-dest": "empty",
  "sec-fetch-mode": "cors",
  "sec-fetch-site": "same-origin",
};

/** 10 KiB of JSON over 16 connections, against nginx's proxy_cache. */
export async function throughput(program) {
  await using origin = await startFastOrigin();
  await using nginx = await startNginxCache(origin);
  await using bare = await startBareDeno(origin);
  await using proxy = await startPlain(program, origin);

  const cases = [
    ["hits", "/hit", {}],
    ["private hits with a browser's headers", "/hit?own", { ...BROWSER, referer: `${proxy.url}/` }],
    ["pass-through", "/pass", {}],
  ];
  for (const [title, path, headers] of cases) {
    await alternate(title, ROUNDS, {
      nginx: () => wrk(nginx, path, { headers }),
      "offline-proxy": () => wrk(proxy, path, { headers }),
      "bare Deno.serve": () => wrk(bare, path, { headers }),
    });
  }
  console.log(`peak memory under load: ${memory(proxy.pid, "VmHWM")} MB`);
  await using plain = await startPlain(program, origin, {}, ["--passthrough"]);
  await alternate("pass-through with --passthrough", ROUNDS, {
    nginx: () => wrk(nginx, "/pass"),
    "offline-proxy": () => wrk(plain, "/pass"),
  });
}
