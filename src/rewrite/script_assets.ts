import { parse } from "es-module-lexer/minimal/js";
import { type Asset, assetByName } from "./asset.ts";

const IMPORT_META = -2;
/** How bundlers refer to workers and other files: `new URL("a.png", import.meta.url)`. */
const URL_BEFORE_META = /new URL\(\s*(["'`])([^"'`$\\]+\.\w+)\1\s*,\s*$/;

export function scriptAssets(source: string): Asset[] {
  let imports;
  try {
    [imports] = parse(source);
  } catch {
    // A browser would not run it either.
    return [];
  }
  return imports.flatMap(({ n: specifier, d: type, s: start }) => {
    if (type === IMPORT_META) {
      const file = URL_BEFORE_META.exec(source.slice(Math.max(0, start - 512), start))?.[2];
      return file ? [assetByName(file, "other")] : [];
    }
    // A bare name is the import map's, whose entries are found in the page.
    const isUrl = specifier && /^(\.{0,2}\/|https?:)/i.test(specifier);
    return isUrl ? [assetByName(specifier, "script")] : [];
  });
}
