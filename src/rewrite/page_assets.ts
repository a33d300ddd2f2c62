import { Parser } from "htmlparser2";
import { type Asset, assetByName } from "./asset.ts";
import { withBase } from "./base_href.ts";
import { scriptAssets } from "./script_assets.ts";
import { styleAssets } from "./style_assets.ts";

type Attributes = Record<string, string | undefined>;

function linkKind({ rel = "", as = "" }: Attributes): Asset["kind"] | null {
  const relations = rel.toLowerCase().split(/\s+/);
  if (relations.includes("stylesheet")) return "style";
  if (relations.includes("modulepreload")) return "script";
  if (relations.some((relation) => /(^|-)icon(-|$)/.test(relation))) return "image";
  if (relations.includes("manifest")) return "other";
  const kind = (["style", "script", "font", "image"] as const).find((kind) => kind === as);
  if (relations.includes("preload")) return kind ?? "other";
  // Any other prefetch may be the next page.
  return relations.includes("prefetch") ? kind ?? null : null;
}

/** HTML §4.8.4.3.10: a URL may hold commas, but does not end in one. */
function srcsetUrls(srcset = ""): string[] {
  return [...srcset.matchAll(/([^\s,](?:\S*[^\s,])?)(?:,|[^,]*)/g)].map(([, url]) => url);
}

function imagesOf(element: string, attributes: Attributes): (string | undefined)[] {
  const { src, srcset, imagesrcset, poster, href, type } = attributes;
  if (element === "img") return [src, ...srcsetUrls(srcset)];
  if (element === "source") return srcsetUrls(srcset);
  if (element === "link") return linkKind(attributes) ? srcsetUrls(imagesrcset) : [];
  if (element === "video") return [poster];
  if (element === "image" || element === "use") return [href ?? attributes["xlink:href"]];
  return element === "input" && type?.toLowerCase() === "image" ? [src] : [];
}

function elementAssets(element: string, attributes: Attributes): Asset[] {
  const { href, src, style } = attributes;
  const assets = style ? styleAssets(style) : [];
  const kind = element === "link" && linkKind(attributes);
  if (kind && href) assets.push({ reference: href, kind });
  if (element === "script" && src) assets.push({ reference: src, kind: "script" });
  for (const reference of imagesOf(element, attributes)) {
    if (reference) assets.push({ reference, kind: "image" });
  }
  return assets;
}

function importMapAssets(json: string): Asset[] {
  try {
    const { imports = {}, scopes = {} } = JSON.parse(json);
    return [imports, ...Object.values(scopes)].flatMap((map) => Object.values(map))
      .filter((url): url is string => typeof url === "string" && !url.endsWith("/"))
      .map((url) => assetByName(url, "script"));
  } catch {
    // A browser ignores such a map too.
    return [];
  }
}

function inlineReader(element: string, { type = "" }: Attributes): typeof styleAssets | null {
  if (element === "style") return styleAssets;
  if (element !== "script") return null;
  if (/^importmap$/i.test(type)) return importMapAssets;
  return /^(module|.*javascript|)$/i.test(type) ? scriptAssets : null;
}

export function pageAssets(html: string): Asset[] {
  const found: Asset[][] = [];
  let base: string | undefined;
  let read: typeof styleAssets | null = null;
  let inline = "";
  new Parser({
    onopentag(element, attributes) {
      if (element === "base") base ??= attributes.href?.trim();
      found.push(elementAssets(element, attributes));
      read = inlineReader(element, attributes);
      inline = "";
    },
    ontext(text) {
      if (read) inline += text;
    },
    onclosetag() {
      if (read) found.push(read(inline));
      read = null;
    },
  }).end(html);
  return found.flat().map(({ reference, kind }) => ({
    reference: withBase(reference.trim(), base),
    kind,
  }));
}
