import { fromLatin1, toLatin1, UrlMap } from "../../src/http/mod.ts";
import { answerFilter } from "../../src/rewrite/mod.ts";

export const UP = "https://app.example.com";
export const PROXY = "http://127.0.0.1:4915";
export const ROOT_MAP = new UrlMap(UP, PROXY);
export const BASE_MAP = new UrlMap(`${UP}/base`, PROXY);

/** Passes pieces of text, one character a byte, through a filter. */
export function runFilter(filter, ...pieces) {
  return [...pieces.map((piece) => filter.push(fromLatin1(piece))), filter.end()]
    .map(toLatin1).join("");
}

export function filterFor(headers, options = {}) {
  return answerFilter(typeof headers === "string" ? { "content-type": headers } : headers, {
    map: ROOT_MAP,
    urls: true,
    inject: null,
    onIntegrity() {},
    ...options,
  });
}
