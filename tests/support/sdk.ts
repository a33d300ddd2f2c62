import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
// Imported so that they are installed, and resolve to files.
import _dijit from "dijit/package.json" with { type: "json" };
import _dojo from "dojo/package.json" with { type: "json" };
import { sdkScript } from "../../src/page/sdk_files.ts";
import { browserTest } from "./browser.ts";
import { startOrigin } from "./origin.ts";

const HTML = { "content-type": "text/html; charset=utf-8" };
const SCRIPT = { "content-type": "text/javascript" };

export function pageWith(head, body = "") {
  const start = '<!doctype html><html lang="en"><head><link rel="icon" href="data:,">';
  const viewport = '<meta name="viewport" content="width=device-width"><title>App</title>';
  return `${start}${viewport}${head}</head><body>${body}</body></html>`;
}

function libraryFile(path) {
  const [, , name, ...rest] = path.split("/");
  const folder = fileURLToPath(new URL(".", import.meta.resolve(`${name}/package.json`)));
  try {
    return { headers: SCRIPT, body: Deno.readFileSync(folder + rest.join("/")) };
  } catch {
    return { status: 404 };
  }
}

function rest(app, { method, url, text }) {
  const [, list, id] = /^\/api\/(\w+)\/?([^?]*)/.exec(url);
  const rows = app.lists[list] ??= [];
  if (method === "GET" || method === "HEAD") return { json: rows };
  if (method === "POST") {
    const row = { ...JSON.parse(text), id: app.nextId++, madeBy: "server" };
    rows.push(row);
    return { status: 201, json: row };
  }
  const place = rows.findIndex((row) => String(row.id) === decodeURIComponent(id));
  if (place < 0) return { status: 404 };
  if (method === "PUT") return { json: rows[place] = JSON.parse(text) };
  rows.splice(place, 1);
  return { status: 204 };
}

/**
 * An app with REST lists under /api/, a sign-in, and pages that load the SDK: `/` from the proxy,
 * `/alone` from the app's own server. While `apiDown` is set the API cuts every connection, but
 * pages still load. `intercept(request, response)` may answer an API request first.
 */
async function startApp() {
  const sdk = await sdkScript();
  const app = await startOrigin(async (request, response) => {
    const { url, method, text } = request;
    if (url.startsWith("/api/")) {
      if (app.apiDown) return void response.destroy();
      const answer = await app.intercept(request, response) ?? rest(app, request);
      if (method !== "GET" && method !== "HEAD") {
        app.received.push(`${method} ${url} ${text}`.trim());
      }
      return answer.cut ? void response.destroy() : answer;
    }
    if (url.startsWith("/lib/")) return libraryFile(url);
    if (url === "/sdk.js") return { headers: SCRIPT, body: sdk };
    if (url === "/login") return { headers: { "set-cookie": `who=${text.slice(9)}; HttpOnly` } };
    const page = app.pages[url];
    return page ? { headers: { ...HTML, ...app.pageHeaders }, body: page } : { status: 404 };
  });
  // Chromium itself repeats a POST that is cut on a reused connection.
  app.server.prependListener("request", (_request, response) => response.shouldKeepAlive = false);
  return Object.assign(app, {
    lists: { todos: [{ id: 1, title: "milk" }] },
    nextId: 42,
    apiDown: false,
    intercept: () => {},
    /** The writes that the API took, as `METHOD path body`. */
    received: [],
    pageHeaders: {},
    pages: {
      "/": pageWith('<script src="/__offline/sdk.js"></script>'),
      "/alone": pageWith('<script src="/sdk.js"></script>'),
    },
  });
}

/** Opens or reloads a page, and waits for the SDK. */
export async function visit(pageOrContext, url) {
  const page = await pageOrContext.newPage?.() ?? pageOrContext;
  await page.goto(url);
  await page.evaluate(async () => {
    globalThis.failureOf = (promise) => promise.then(() => "no failure", (error) => error.code);
    globalThis.todos = () => offline.getDataStore("todos", { url: "/api/todos" });
    globalThis.titles = async () => (await todos().fetch()).map((item) => item.title[0]);
    globalThis.signIn = (username) =>
      fetch("/login", { method: "POST", body: new URLSearchParams({ username }) }).then(() => {});
    await offline.ready;
  });
  return page;
}

/** Runs each case as a step with its own app and browser profile. Nothing may go uncaught. */
export function browserCases(name, cases, setUp) {
  browserTest(name, async (browser, t) => {
    for (const [step, run] of Object.entries(cases)) {
      await t.step(step, async () => {
        await using app = await startApp();
        await using context = await browser.newContext();
        const errors = [];
        context.on("weberror", (uncaught) => errors.push(uncaught.error().message));
        await setUp(context, app, run);
        assert.deepEqual(errors, []);
      });
    }
  });
}
