import type { Fields } from "../http/mod.ts";
import { cookiePairs } from "./jar.ts";

const isCsrfHeader = (name: string): boolean =>
  name.includes("srf") || name.includes("verificationtoken");
const NAME = String
  .raw`[\w-]{0,30}[cx]srf[\w-]{0,30}|_token|sectok|authenticity_token|__RequestVerificationToken`;
const IS_NAME = new RegExp(`^(${NAME})$`, "i");

/** Tokens that are not their cookie's value, but for which the server takes that value too. */
const COOKIE_OF = new Map([
  ["csrfmiddlewaretoken", "csrftoken"],
  ["x-csrftoken", "csrftoken"],
  ["x-xsrf-token", "XSRF-TOKEN"],
]);

function unescape(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The `Cookie` headers of a write when it was made, and now. */
export interface CookiesThenAndNow {
  then: string;
  now: string;
}

/** The current user's CSRF tokens: from cookies, else as last seen in a header or a page. */
export class CsrfTokens {
  /** The latest page that the user loaded, where a new token may be found. */
  lastPage: string | null = null;
  #seen = new Map<string, string>();

  learnHeaders(headers: Fields): void {
    for (const name in headers) if (isCsrfHeader(name)) this.#learn(name, headers[name]);
  }

  async learnPage(html: string): Promise<void> {
    const { Parser } = await import("htmlparser2");
    new Parser({
      onopentag: (tag, { name = "", value, content }) => {
        if (tag === "input" && IS_NAME.test(name) && value) this.#learn(name, value);
        if (tag !== "meta" || !/^_?csrf(-token)?$/i.test(name) || !content) return;
        for (const use of ["x-csrf-token", "_token", "authenticity_token"]) {
          this.#learn(use, content);
        }
      },
    }).end(html);
  }

  /** Renews the tokens in `headers`, and returns those now in it. */
  renewHeaders(headers: Fields, cookies: CookiesThenAndNow): string[] {
    return Object.keys(headers).filter((name) => isCsrfHeader(name))
      .map((name) => headers[name] = this.#current(name, headers[name], cookies));
  }

  /** The current value of a body's field; undefined if that is no token. */
  renewField(name: string, old: string, cookies: CookiesThenAndNow): string | undefined {
    return IS_NAME.test(name) ? this.#current(name, old, cookies) : undefined;
  }

  #learn(name: string, value: string): void {
    if (this.#seen.size < 100 || this.#seen.has(name)) this.#seen.set(name.toLowerCase(), value);
  }

  #current(name: string, old: string, cookies: CookiesThenAndNow): string {
    const source = cookiePairs(cookies.then).find(([, v]) =>
      v && (v === old || unescape(v) === old)
    );
    const cookieName = source?.[0] ?? COOKIE_OF.get(name.toLowerCase());
    const now = cookiePairs(cookies.now).find(([other]) => other === cookieName)?.[1];
    const keepsEscapes = source?.[1] === old && unescape(old) !== old;
    const value = now && !keepsEscapes ? unescape(now) : now ?? this.#seen.get(name.toLowerCase());
    // It goes into a header or a JSON string as it is.
    return value && /^[!#-[\]-~]+$/.test(value) ? value : old;
  }
}
