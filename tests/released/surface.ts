import { startOrigin } from "../support/origin.ts";
import { programAt, spawn } from "../support/process.ts";
import { startProxy } from "../support/proxy.ts";

/** They are in no document that the program serves, so each is asked for. */
const PAGE_ROUTES = [
  "GET /sdk.js",
  "GET /sdk.d.ts",
  "GET /status",
  "GET /state",
  "GET /user",
  "GET /socket",
  "GET /writes",
  "POST /writes/fates",
  "POST /writes/1/retry",
  "DELETE /writes/1",
  "POST /sync",
  "POST /cache",
];

const PAGE = `<!doctype html><script src="/__offline/sdk.js"></script><p>`;

function keysOf({ properties = {}, items, anyOf = [] }, lead = "") {
  return [
    ...Object.entries(properties).flatMap(([key, inner]) => [
      lead + key,
      ...keysOf(inner, `${lead}${key}.`),
    ]),
    ...[...items ? [items] : [], ...anyOf].flatMap((inner) => keysOf(inner, lead)),
  ];
}

/** What a host can name, as the running program of a checkout shows it. */
export async function hostSurface(root) {
  const program = programAt(root), help = spawn([...program, "--help"]);
  await help.exited;
  await using origin = await startOrigin();
  await using proxy = await startProxy(origin, {}, { program });
  const { paths } = await proxy.admin("GET", "/openapi.json");
  const pageRoutes = [];
  for (const route of PAGE_ROUTES) {
    const [method, path] = route.split(" ");
    const { text } = await proxy.request(`/__offline${path}`, { method });
    if (!text.includes("is reserved, and has no")) pageRoutes.push(route);
  }
  const { detail } = (await proxy.adminRequest("GET", "/events?types=none")).json;
  const { start } = await import(`file://${root}launcher/mod.ts`);
  const launched = await start({ server: { origin: origin.url, ephemeral: true } });
  await launched.stop();
  const { jsonSchema } = await import(`file://${root}packaging/schema.ts`);
  return {
    flags: help.stdout.match(/(?<=^ +)--[\w-]+|(?<=offline-proxy )\w+/gm),
    configKeys: keysOf(jsonSchema()),
    readyLine: Object.keys(JSON.parse(await proxy.process.firstLine)),
    adminRoutes: Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`)
    ),
    pageRoutes,
    events: detail.split("taken from ")[1].match(/\w+/g),
    launcher: Object.keys(launched),
  };
}

/** The members of the SDK's objects in a real page. */
export async function sdkSurface(root, browser) {
  await using origin = await startOrigin(({ url }) =>
    url === "/" ? { headers: { "content-type": "text/html" }, body: PAGE } : { json: [] }
  );
  await using proxy = await startProxy(origin, {}, {
    program: programAt(root),
  });
  const page = await browser.newPage();
  await page.goto(proxy.url);
  const members = await page.evaluate(async () => {
    const offline = await globalThis.offline.ready;
    const namesOf = (object) =>
      !object || object === Object.prototype
        ? []
        : [...Object.getOwnPropertyNames(object), ...namesOf(Object.getPrototypeOf(object))];
    return Object.entries({
      offline,
      status: offline.status,
      bridge: offline.bridge,
      widget: offline.widget(),
      source: offline.source({ url: "/rows" }),
      store: offline.getDataStore("rows", { url: "/rows" }),
    }).flatMap(([owner, object]) => namesOf(object).map((name) => `${owner}.${name}`));
  });
  // What the declarations leave out was never promised.
  const declared = (await proxy.get("/__offline/sdk.d.ts")).text;
  return members.filter((member) => new RegExp(`\\b${member.split(".")[1]}[?(<:]`).test(declared));
}
