/** Patterns for the ways in which serialisers write a URL's punctuation. */

/** `answer`: the escapes of JSON, JavaScript and HTML. `request`: those percent-encoded too. */
export type Side = "answer" | "request";

/** What a URL's start may be made of, in any spelling, and the userinfo that could follow it. */
export const URL_ALPHABET = String.raw`[\w.~%!$&*+,;=:@#/\\\[\]|^'()-]`;

/** Where a URL may start: its scheme, whole or cut short, or a slash in any spelling. */
export const URL_OPENING = /(?:https?|wss?)[:&%\\]|[/\\&%]|(?:ht{0,2}|https?|ws{0,2})$/i;

const ENTITY_NAMES: Record<string, string> = { "/": "sol", ":": "colon" };

function hexOf(character: string): string {
  return character.charCodeAt(0).toString(16).padStart(2, "0");
}

function mark(character: string, side: Side): string {
  const plain = RegExp.escape(character);
  return side === "answer" ? plain : `(?:${plain}|%(?:25){0,2}${hexOf(character)})`;
}

/** A pattern, to be used with the `i` flag, for `text` with any of its punctuation escaped. */
export function spelled(text: string, side: Side): string {
  const [backslash, ampersand, hash, semicolon] = [..."\\&#;"].map((each) => mark(each, side));
  return text.replace(/[^a-z0-9]/gi, (character) => {
    const hex = hexOf(character);
    const entities = [`${hash}x0{0,2}${hex}`, `${hash}0{0,2}${character.charCodeAt(0)}`];
    if (character in ENTITY_NAMES) entities.push(ENTITY_NAMES[character]);
    const forms = [
      (character === "/" ? `${backslash}{0,7}` : "") + mark(character, side),
      `${backslash}{1,4}(?:u00|x)${hex}`,
      `${ampersand}(?:${entities.join("|")})${semicolon}`,
    ];
    return `(?:${forms.join("|")})`;
  });
}

/** As `spelled`, for a path in an answer. Unlike a host, its letters have a case. */
export function spelledPath(path: string): string {
  return path.replace(
    /([a-z]+)|%[\da-f]{2}|./gi,
    (piece, letters?: string) => letters ? `(?-i:${letters})` : spelled(piece, "answer"),
  );
}

/** A pattern for an origin's host and port, where neither runs on into another. */
export function spelledHost(origin: string, side: Side): string {
  const { protocol, host, port } = new URL(origin);
  const colon = spelled(":", side);
  const defaultPort = port ? "" : `(?:${colon}${protocol === "https:" ? 443 : 80})?`;
  const longer = String.raw`[\w@-]|${spelled("-", side)}|${spelled(".", side)}\w|${colon}\d`;
  return `${spelled(host, side)}${defaultPort}(?!${longer})`;
}

/** A pattern for what precedes a host. Its groups: all, scheme, colon and one slash. */
export function spelledPrefix(side: Side): string {
  const slash = spelled("/", side);
  return `((?:(https?|wss?)(${spelled(":", side)}))?${slash}(${slash}))`;
}

/** The scheme of the same kind as `scheme`, HTTP or WebSocket, that `origin` speaks. */
export function schemeAt(origin: string, scheme: string): string {
  return (/^w/i.test(scheme) ? "ws" : "http") + (origin.startsWith("https:") ? "s" : "");
}
