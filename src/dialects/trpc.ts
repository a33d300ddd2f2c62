import { isObject, parseJson } from "../http/mod.ts";
import type { Field } from "./body_fields.ts";
import { type Dialect, type Judgement, refused, SIGN_IN, STORED } from "./dialect.ts";
import { judgeReturned, OPAQUE, UNREADABLE } from "./returned_value.ts";

const UNAUTHORIZED = -32001;

/** superjson wraps each value. */
function unwrap(value: unknown): unknown {
  const isWrapped = isObject(value) && "json" in value &&
    Object.keys(value).every((key) => key === "json" || key === "meta");
  return isWrapped ? value.json : value;
}

/**
 * The calls of a streamed batch. After the head, a line `[id, 0, part]` fulfils a promise. A part
 * is `[[value], ...promises]`, where `[key, 0, id]` says which promise belongs under which key.
 */
function readStream(text: string): unknown[] {
  const [head, ...lines] = text.split("\n").map((line) => unwrap(parseJson(line)));
  const parts = new Map(lines.filter(Array.isArray).map((line) => [line[0], line[1] || line[2]]));
  const read = (part: unknown): unknown => {
    if (!Array.isArray(part) || !Array.isArray(part[0])) return OPAQUE;
    let [value] = part[0];
    for (const [key, kind, id] of part.slice(1).filter(Array.isArray)) {
      const next = kind === 0 ? parts.get(id) : undefined;
      parts.delete(id);
      value = key === null ? read(next) : { ...value, [key]: read(next) };
    }
    return value;
  };
  return isObject(head) ? Object.values(head).map(read) : [];
}

function judgeCall(call: unknown, sent: readonly Field[]): Judgement {
  if (!isObject(call)) return UNREADABLE;
  if (isObject(call.result)) return judgeReturned(unwrap(call.result.data), sent);
  const error = unwrap(call.error);
  if (!isObject(error)) return UNREADABLE;
  return error.code === UNAUTHORIZED ? SIGN_IN : refused("The procedure answered with an error");
}

const isCall = (value: unknown): boolean =>
  isObject(value) && isObject(value.result ?? value.error);

export const trpc: Dialect = {
  owns: ({ target, headers }) =>
    "trpc-accept" in headers || /^[^?]*\/trpc\/|[?&]batch=1(&|$)/.test(target),
  judge({ status, text }, { headers, fields }) {
    // An error status is shared by all the calls.
    if (status >= 300 || !text) return undefined;
    const whole = [parseJson(text)].flat();
    const isStream = /jsonl/.test(`${headers["trpc-accept"]} ${headers.accept}`) &&
      text.startsWith("{");
    if (!whole.some(isCall) && !isStream) return undefined;
    const calls = whole.some(isCall) ? whole : readStream(text);
    const judgements = calls.map((call) => judgeCall(call, fields));
    if (judgements.every(({ kind }) => kind === judgements[0].kind)) {
      return judgements[0] ?? UNREADABLE;
    }
    return judgements.includes(STORED)
      ? refused("Only some calls of the batch succeeded")
      : judgements.find(({ kind }) => kind !== "sign-in");
  },
  /** The path ends in `router.procedure`, or in a list of them. */
  operation({ target }) {
    const name = target.split("?")[0].match(/\w+$/)?.[0];
    return name ? { name, fields: [] } : undefined;
  },
};
