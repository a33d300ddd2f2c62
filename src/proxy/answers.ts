import {
  type Bytes,
  escapeHtml,
  type Fields,
  isPageLoad,
  PROBLEM_HEADERS,
  problemBody,
  UpstreamError,
} from "../http/mod.ts";
import { explain } from "../upstream/mod.ts";
import type { Answer, Exchange } from "./core.ts";

const PAGE_HEADERS = { "content-type": "text/html; charset=utf-8", "cache-control": "no-store" };

// The first look waits too, so a page that fails although the upstream is up cannot spin.
const RELOAD_ON_RECONNECT = `<script>setInterval(async () => {
  if ((await (await fetch("/__offline/status")).json()).online) location.reload();
}, 2000)</script>`;

function page(title: string, text: string, more = ""): Bytes {
  return new TextEncoder().encode(`<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1"><title>${title}</title>
<style>:root{color-scheme:light dark;font:18px/1.5 system-ui,sans-serif}
body{max-width:26rem;margin:22vh auto 0;padding:0 1.5rem}h1{font-size:1.6rem}</style>
<h1>${title}</h1><p>${escapeHtml(text)}</p>${more}</html>`);
}

export function offlineHeaders(source: "cache" | "queue" | "fallback" | "none"): Fields {
  return { "x-offline": "1", "x-offline-source": source };
}

export function refusal(status: number, title: string, detail: string, headers?: Fields): Answer {
  return {
    status,
    headers: { ...PROBLEM_HEADERS, ...headers },
    body: problemBody(status, title, detail),
  };
}

/** The upstream gave no usable answer and nothing stored can stand in. */
export function unavailable({ method, headers }: Exchange, cause: unknown): Answer {
  if (cause instanceof UpstreamError && ["certificate", "malformed"].includes(cause.kind)) {
    return refusal(502, "Bad answer from the upstream", explain(cause));
  }
  if (method !== "GET" && method !== "HEAD") {
    const sent = cause instanceof UpstreamError && cause.delivery === "unknown";
    const detail = `This request is never queued. ${explain(cause)}`;
    return refusal(sent ? 502 : 503, "No answer from the upstream", detail, offlineHeaders("none"));
  }
  if (!isPageLoad(headers)) {
    return refusal(504, "Offline, and not stored", explain(cause), offlineHeaders("none"));
  }
  const text = "This page is not on this device yet. It will open when you are back online.";
  return {
    status: 504,
    headers: { ...PAGE_HEADERS, ...offlineHeaders("fallback") },
    body: page("You are offline", text, RELOAD_ON_RECONNECT),
  };
}

/** The acknowledgement of a write that is on disk. */
export function queued({ headers: request }: Exchange, id: string, back: string): Answer {
  const headers = { ...offlineHeaders("queue"), "x-offline-queue-id": id };
  if (!isPageLoad(request)) {
    return {
      status: 202,
      headers: { ...headers, "content-type": "application/json", "cache-control": "no-store" },
      body: new TextEncoder().encode(JSON.stringify({ queued: true, id })),
    };
  }
  // Replacing the history entry keeps a reload from submitting the form again.
  const more = `<p><a href="${escapeHtml(back.replace(/^[/\\]+/, "/"))}">Go back</a></p>
<script>history.replaceState(null, "", document.links[0].href)</script>`;
  const text = "It will be sent when you are back online. You do not need to enter it again.";
  return {
    status: 202,
    headers: { ...headers, ...PAGE_HEADERS },
    body: page("Saved on this device", text, more),
  };
}
