export interface Asset {
  /** To be resolved against the URL of the text in which it was found. */
  reference: string;
  kind: "style" | "script" | "font" | "image" | "other";
}

const EXTENSIONS: [Asset["kind"], RegExp][] = [
  ["style", /\.css$/i],
  ["script", /\.m?js$/i],
  ["font", /\.(woff2?|[ot]tf|eot)$/i],
  ["image", /\.(a?png|jpe?g|gif|svg|webp|avif|ico)$/i],
];

/** An asset whose kind is told by its file name, or else is `fallback`. */
export function assetByName(reference: string, fallback: Asset["kind"]): Asset {
  const [path] = reference.split(/[?#]/, 1);
  return { reference, kind: EXTENSIONS.find(([, name]) => name.test(path))?.[0] ?? fallback };
}
