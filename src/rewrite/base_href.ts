/** Makes a reference that is relative to `<base href>` mean the same relative to the page. */
export function withBase(reference: string, base: string | undefined): string {
  if (!base || /^([a-z][a-z\d+.-]*:|#|$)/i.test(reference)) return reference;
  if (URL.canParse(base)) return URL.parse(reference, base)?.href ?? reference;
  if (base.startsWith("//")) return withBase(reference, `https:${base}`).replace(/^https:/, "");
  if (reference.startsWith("/")) return reference;
  const path = base.split(/[?#]/, 1)[0].replace(/(?<=^|\/)\.\.?$/, "$&/");
  return (reference.startsWith("?") ? path : path.slice(0, path.lastIndexOf("/") + 1)) + reference;
}
