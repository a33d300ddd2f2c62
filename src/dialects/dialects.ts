import type { Bytes } from "../base/mod.ts";
import type { Dialect, DialectAnswer, DialectRequest } from "./dialect.ts";
import { graphql } from "./graphql.ts";
import { htmlForm } from "./html_form.ts";
import { json } from "./json.ts";

/** The particular ones first. */
const DIALECTS: readonly Dialect[] = [graphql, htmlForm, json];

export function dialectsOf(request: DialectRequest): Dialect[] {
  return DIALECTS.filter((dialect) => dialect.owns(request));
}

export async function isDoubtful(request: DialectRequest, answer: DialectAnswer): Promise<boolean> {
  for (const { doubts } of dialectsOf(request)) if (await doubts?.(answer)) return true;
  return false;
}

/** Empty if the body cannot be read. */
export async function fieldsOf(request: DialectRequest, body: Bytes): Promise<[string, string][]> {
  const read = dialectsOf(request).find(({ fields }) => fields)?.fields;
  return await read?.(body, request.headers["content-type"]).catch(() => []) ?? [];
}
