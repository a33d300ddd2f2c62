import * as v from "valibot";
import { type Bytes, EMPTY } from "../../base/mod.ts";
import { endToEnd, type Fields, isBodiless, isRedirect } from "../../http/mod.ts";

const headers = v.nullish(v.array(v.object({ name: v.string(), value: v.unknown() })), []);
const numeric = v.pipe(v.union([v.number(), v.string()]), v.transform(Number));

/** As much of a HAR 1.2 entry as is needed. */
export const entrySchema = v.object({
  request: v.object({ method: v.string(), url: v.string(), headers }),
  response: v.nullish(v.object({
    status: v.nullish(numeric, 0),
    headers,
    redirectURL: v.nullish(v.string()),
    content: v.nullish(
      v.object({
        size: v.nullish(numeric, -1),
        mimeType: v.nullish(v.string()),
        text: v.nullish(v.string()),
        encoding: v.nullish(v.string()),
        _file: v.nullish(v.string()),
      }),
      {},
    ),
  })),
  /** Set by our own export, which leaves out the credentials that would show it. */
  _private: v.nullish(v.boolean()),
});
type Recorded = NonNullable<v.InferOutput<typeof entrySchema>["response"]>;

export const SKIP_REASONS = {
  malformed: "The entry is not valid HAR",
  otherOrigin: "It is not under the configured origin",
  notGet: "Only GET is stored",
  noResponse: "The request failed or was cancelled",
  missingBody: "The file holds no body for it",
  partialBody: "The file holds only a part of the body",
  notStorable: "The proxy would not have stored this answer",
  tooLarge: "It is over cache.maxEntryBytes or cache.maxSizeBytes",
} as const;

export class Skip extends Error {
  constructor(readonly reason: keyof typeof SKIP_REASONS, detail?: string) {
    super(SKIP_REASONS[reason] + (detail ? `: ${detail}.` : "."));
  }
}

/** These describe the bytes on the wire or the moment of recording, not what the file holds. */
const NOT_KEPT = /^(set-cookie2?|content-(encoding|length|range|md5|digest)|digest|age|date)$/;
const BOM_BYTES = 3;

/** Pseudo-headers, and any that HTTP could not carry, are left out. */
export function fieldsOf(recorded: v.InferOutput<typeof headers>): Fields {
  const fields = new Map<string, string>();
  for (const header of recorded) {
    // Chromium joins repeats with a line break.
    const name = header.name.trim().toLowerCase();
    const value = String(header.value ?? "").trim().replace(/\r?\n/g, ", ");
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || /[^\t -~\x80-\xff]/.test(value)) continue;
    fields.set(name, fields.has(name) ? `${fields.get(name)}, ${value}` : value);
  }
  return endToEnd(Object.fromEntries(fields));
}

function bodyOf({ size, text, encoding, _file }: Recorded["content"], fields: Fields): Bytes {
  if (!text) {
    if (_file) throw new Skip("missingBody", 'record with content: "embed"');
    const length = fields["content-length"];
    // Chromium gives size 0 to bodies that it did not keep, so size alone proves nothing.
    if (length === "0" || (text === "" && size <= 0 && !length)) return EMPTY;
    throw new Skip("missingBody");
  }
  let bytes: Bytes;
  try {
    bytes = encoding?.trim().toLowerCase() === "base64"
      ? Uint8Array.fromBase64(text)
      : new TextEncoder().encode(text);
  } catch {
    throw new Skip("malformed", "response.content.text is not base64");
  }
  const isWide = /utf-16/i.test(fields["content-type"] ?? "");
  if (bytes.length + BOM_BYTES < size && size !== text.length && !isWide) {
    throw new Skip("partialBody", `${bytes.length} of ${size} bytes`);
  }
  return bytes;
}

/** The answer as the upstream could have sent it, uncompressed. Throws `Skip`. */
export function answerOf(
  recorded: Recorded | null | undefined,
): { status: number; headers: Fields; body: Bytes } {
  if (!recorded || !(recorded.status >= 200 && recorded.status <= 599)) {
    throw new Skip("noResponse");
  }
  const { content, redirectURL } = recorded, fields = fieldsOf(recorded.headers);
  const isWhole = /^bytes 0-(\d+)\/(\d+)$/.exec(fields["content-range"] ?? "");
  if (recorded.status === 206 && Number(isWhole?.[1]) + 1 !== Number(isWhole?.[2])) {
    throw new Skip("partialBody", "it answers a Range request");
  }
  // With a 304, browsers record the body that they had kept.
  if (recorded.status === 304 && !content.text) throw new Skip("missingBody", "it is a 304");
  const status = recorded.status === 206 || recorded.status === 304 ? 200 : recorded.status;
  // Firefox gives a redirect the body of its destination.
  const body = isRedirect(status) || isBodiless(status) ? EMPTY : bodyOf(content, fields);

  const kept = fieldsOf([
    { name: "content-type", value: content.mimeType?.includes("/") ? content.mimeType : "" },
    { name: "location", value: isRedirect(status) ? redirectURL : "" },
  ].filter(({ value }) => value));
  for (const name in fields) if (!NOT_KEPT.test(name)) kept[name] = fields[name];
  // Text in a HAR is decoded, so it is UTF-8 now whatever it was then.
  const wasRecoded = !content.encoding && body.length > (content.text?.length ?? 0);
  const type = kept["content-type"] ?? "";
  if (
    (wasRecoded && /^text\/|script|xml/i.test(type)) || (!content.encoding && /charset/i.test(type))
  ) {
    if (!/charset="?utf-8/i.test(type)) {
      kept["content-type"] = `${type.split(";")[0]}; charset=utf-8`;
    }
  }
  if (!isBodiless(status)) kept["content-length"] = String(body.length);
  return { status, headers: kept, body };
}
