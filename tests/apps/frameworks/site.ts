import { request } from "../../support/client.ts";
import { startOrigin } from "../../support/origin.ts";

export const html = (body, headers = {}, status = 200) => ({
  status,
  headers: { "content-type": "text/html; charset=utf-8", ...headers },
  body,
});

export const redirect = (location, headers) => ({ status: 303, headers: { location, ...headers } });

export const SIGN_IN_FORM = `<form method="post" action="/login" data-turbo="false">
  <input name="username"><input name="password" type="password"><button type="submit">Go</button>
</form>`;

export const page = (body) =>
  html(`<!DOCTYPE html><html><head><script src="/client.js" defer></script></head>
    <body>${body}</body></html>`);

/** The server for a library that has only a client: a script, a home page and a sign-in. */
export function startSite(store, { script, home }, handler) {
  const client = `${Deno.readTextFileSync(script)}
    addEventListener("load", () => setTimeout(() => document.body.dataset.ready = "yes"));`;
  return startOrigin(async (request) => {
    const answer = await handler(request);
    if (answer) return answer;
    const { method, url, text } = request, form = new URLSearchParams(text);
    if (url === "/client.js") {
      return { headers: { "content-type": "text/javascript" }, body: client };
    }
    if (url === "/login" && method === "POST") {
      const sid = store.signIn(form.get("username"), form.get("password"));
      return redirect("/done", { "set-cookie": `sid=${sid}; Path=/` });
    }
    const body = { "/": home, "/login": SIGN_IN_FORM, "/done": "<h1>Done</h1>" }[url];
    return body === undefined ? { status: 404 } : page(body);
  });
}

/** Saves a posted form's note, and answers as `styles[path][outcome](text)` says. */
export const answering = (store, styles) => ({ method, url, headers, text: body }) => {
  const style = method === "POST" && styles[url.slice(1)];
  const text = new URLSearchParams(body).get("text");
  return style && style[store.save(headers.cookie, text)](text);
};

/** A site that passes requests under `prefix` on to `api`, and ends it when it ends itself. */
export async function startSiteBefore(api, prefix, store, script) {
  const site = await startSite(store, { script, home: "Notes" }, async (incoming) => {
    const { method, url, headers, bytes: body } = incoming;
    if (!prefix.test(url)) return;
    const answer = await request(new URL(api.url).port, url, { method, headers, body });
    return { status: answer.status, headers: answer.headers, body: answer.bytes };
  });
  return {
    url: site.url,
    async [Symbol.asyncDispose]() {
      await api[Symbol.asyncDispose]();
      await site[Symbol.asyncDispose]();
    },
  };
}
