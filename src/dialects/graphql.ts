import { readJson } from "../http/mod.ts";
import type { Dialect } from "./dialect.ts";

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

/** GraphQL reports a failure with status 200. */
function hasGraphqlErrors(answer: unknown): boolean {
  return [answer].flat().some((one) => !!(one as { errors?: unknown[] } | null)?.errors?.length);
}

export const graphql: Dialect = {
  owns: ({ route }) => route?.write === "graphql",
  async policy({ headers }, body) {
    // A multipart request is an upload.
    if (/^multipart/i.test(headers["content-type"] ?? "")) return "queue";
    return body ? graphqlPolicy(await readJson(body, headers)) : "fail";
  },
  doubts: async ({ headers, body }) => !!body && hasGraphqlErrors(await readJson(body, headers)),
};
