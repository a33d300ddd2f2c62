import type { UrlMap } from "../http/mod.ts";
import { perMap } from "./per_map.ts";
import { lookBack, replacer } from "./replacer.ts";
import { spelled, spelledPath, URL_ALPHABET } from "./spelling.ts";
import type { Stage } from "./stage.ts";

const SLASH = spelled("/", "answer");
const QUOTE = `(?:["']|&(?:quot|apos|#0?3[49]|#x2[27]);)`;

/** Stages that take the base path off root-relative links that follow the pattern `context`. */
function rootLinks(context: string): (map: UrlMap) => () => Stage {
  const contextBefore = lookBack(context);
  return perMap(({ basePath }) =>
    replacer({
      anchor: new RegExp(
        spelledPath(basePath) +
          String.raw`(?=(${SLASH})(${SLASH}|\\)?|[?#"')\t\n\f\r ]|${QUOTE}|$)`,
        "gi",
      ),
      alphabet: URL_ALPHABET,
      opening: /[/\\&]/,
      edit(text, { index, 1: slash, 2: secondSlash }) {
        if (!contextBefore(text, index)) return null;
        // `/base//x` must not become `//x`, which names a host.
        return { start: index, text: secondSlash ? "/." : slash ? "" : "/" };
      },
    })
  );
}

const SPACE = String.raw`[\t\n\f\r ]{0,256}`;

export const linkValue = rootLinks(`^${SPACE}`);
export const linkList = rootLinks(String.raw`^|[\t\n\f\r ,]`);
export const refreshLink = rootLinks(`^[\\d. ]{1,32}[;, ]${SPACE}(?:url *= *)?${QUOTE}?`);
export const importMapLinks = rootLinks('"');
export const styleLinks = rootLinks(
  String.raw`url\(${SPACE}${QUOTE}?|(?:@import|image-set\((?:[^()]{0,1024},)?)${SPACE}${QUOTE}`,
);
