import type { Context } from "hono";
import { HTTPException } from "hono/http-exception";
import { problem } from "../http/mod.ts";

export function fail(status: 400 | 404 | 409, detail: string): never {
  const title = { 400: "Bad request", 404: "Not found", 409: "Conflict" }[status];
  throw new HTTPException(status, { res: problem(status, title, detail) });
}

/** `limit` and `offset` of a list request. */
export function pageOf(c: Context): [limit: number, offset: number] {
  const read = (name: string, fallback: number, max: number): number => {
    const text = c.req.query(name) ?? `${fallback}`;
    if (/^\d+$/.test(text) && Number(text) <= max) return Number(text);
    return fail(400, `${name} must be a whole number from 0 to ${max}.`);
  };
  return [read("limit", 100, 1000), read("offset", 0, 2 ** 31)];
}

export function isoTime(ms: number | null): string | null {
  return ms === null ? null : new Date(ms).toISOString();
}
