import type { Asset } from "./asset.ts";

/** Comments, strings, `url()`, and what tells their meaning. CSS Syntax Level 3 §4 */
const TOKEN = new RegExp(
  String.raw`/\*.*?(?:\*/|$)|"((?:[^"\\\n]|\\.)*)"?|'((?:[^'\\\n]|\\.)*)'?|` +
    String.raw`url\(\s*((?:[^\s"'()\\]|\\[\da-f]{1,6} ?|\\.)+)|` +
    String.raw`url\(|image-set\(|@(?:import|font-face|namespace)|[();}]`,
  "gis",
);

function unescape(text: string): string {
  return text.replace(/\\(?:([\da-f]{1,6})\s?|(.))/gis, (_, hex: string, character: string) => {
    return hex ? String.fromCodePoint(Math.min(parseInt(hex, 16), 0x10ffff)) : character;
  });
}

export function styleAssets(css: string): Asset[] {
  const assets: Asset[] = [];
  const functions: string[] = [];
  let atRule = "";
  for (const [whole, double, single, bare] of css.matchAll(TOKEN)) {
    const value = double ?? single ?? bare;
    if (value === undefined) {
      if (whole.startsWith("/*")) continue;
      if (whole.startsWith("@")) atRule = whole.toLowerCase();
      else if (whole.endsWith("(")) functions.push(whole);
      else if (whole === ")") functions.pop();
      else if (whole === "}" || atRule !== "@font-face") atRule = "";
      continue;
    }
    if (bare) functions.push("url(");
    const isUrl = functions.length > 0 ? functions.at(-1) !== "(" : atRule === "@import";
    if (!isUrl || atRule === "@namespace") continue;
    const kind = atRule === "@import" ? "style" : atRule === "@font-face" ? "font" : "image";
    assets.push({ reference: unescape(value), kind });
  }
  return assets;
}
