import { isObject, parseJson, readJson } from "../http/mod.ts";
import {
  type Dialect,
  type DialectRequest,
  refused,
  saysSignIn,
  SIGN_IN,
  STORED,
} from "./dialect.ts";
import { reportsFailure } from "./json.ts";

const NOISE = /"""[\s\S]*?"""|"(?:[^"\\]|\\.)*"|#[^\n\r]*/g;

function operationType(request: unknown): string | undefined {
  const { query, operationName } = (request ?? {}) as Record<string, unknown>;
  if (typeof query !== "string") return undefined;
  const operations: string[][] = [];
  let depth = 0, words: string[] = [];
  for (const [token] of query.replace(NOISE, " ").matchAll(/[{}()]|@?\w+/g)) {
    if (token === "{" && depth === 0) {
      operations.push(words.length > 0 ? words : ["query"]);
      words = [];
    }
    if (token === "{" || token === "(") depth++;
    else if (token === "}" || token === ")") depth--;
    else if (depth === 0) words.push(token);
  }
  const chosen = operations.filter(([type, name]) =>
    type !== "fragment" && (!operationName || name === operationName)
  );
  return chosen.length === 1 ? chosen[0][0] : undefined;
}

/** What a GraphQL request is. One that cannot be told, such as a persisted query, is `fail`. */
function graphqlPolicy(body: unknown): "read" | "queue" | "fail" {
  const types = [body].flat().map(operationType);
  if (types.includes("mutation")) return "queue";
  return types.every((type) => type === "query") ? "read" : "fail";
}

function documentOf({ fields }: DialectRequest): string | undefined {
  return fields.find(({ path, value }) =>
    path === "query" && /^\s*(#.*\s*)*(mutation|query|fragment)\b[^{]*\{|^\s*\{/.test(value)
  )?.value;
}

const hasData = (data: unknown): boolean =>
  isObject(data) && Object.values(data).some((value) => value !== null);

export const graphql: Dialect = {
  owns: (request) =>
    request.route?.write === "graphql" || documentOf(request) !== undefined ||
    request.fields.some(({ path }) => path.startsWith("extensions.persistedQuery.")),
  async policy({ headers }, body) {
    // A multipart request is an upload.
    if (/^multipart/i.test(headers["content-type"] ?? "")) return "queue";
    return body ? graphqlPolicy(await readJson(body, headers)) : "fail";
  },
  /** A failure has status 200, in `errors` or in the mutation's own payload. */
  judge({ status, text }, { fields }) {
    const results = [parseJson(text)].flat().filter(isObject);
    if (status >= 300 || !results.some((one) => "data" in one || "errors" in one)) return undefined;
    const errors = results.flatMap(({ errors }) => errors ?? []);
    if (errors.length > 0) {
      // A null that came up from a nested field hides a mutation that ran.
      const hasRun = results.some(({ data }) => hasData(data)) ||
        errors.some((error) =>
          isObject(error) && Array.isArray(error.path) && error.path.length > 1
        );
      const isSignedOut = errors.every((error) => saysSignIn(JSON.stringify(error)));
      return isSignedOut && !hasRun ? SIGN_IN : refused("The answer has GraphQL errors");
    }
    const payloads = results.flatMap(({ data }) => isObject(data) ? Object.values(data) : []);
    const isErrorType = (payload: unknown): boolean =>
      isObject(payload) && /(Error|Failure|Problem)s?$/.test(`${payload.__typename}`);
    return payloads.some((payload) => reportsFailure(payload, fields) || isErrorType(payload))
      ? refused("The mutation's payload reports an error")
      : STORED;
  },
  operation(request) {
    const document = documentOf(request);
    const name = document?.match(/\bmutation\b[^{]*\{\s*(?:\w+\s*:\s*)?(\w+)/)?.[1];
    if (!document || !name) return undefined;
    const inline = [...document.matchAll(/(\w+)\s*:\s*"((?:[^"\\]|\\.)*)"/g)];
    return { name, fields: inline.map(([, name, value]) => ({ name, path: name, value })) };
  },
};
