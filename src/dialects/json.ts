import { isHtml } from "../http/mod.ts";
import type { Dialect } from "./dialect.ts";

function flatten(value: unknown, name = ""): [string, string][] {
  if (value === null || typeof value !== "object") return [[name, String(value ?? "")]];
  return Object.entries(value).flatMap(([key, inner]) => flatten(inner, key));
}

/** Also takes what no other dialect does, since scripts send JSON under any type. */
export const json: Dialect = {
  owns: () => true,
  fields: async (body) => flatten(await new Response(body).json()),
  doubts: ({ headers }) => isHtml(headers["content-type"]),
};
