import type * as v from "valibot";

type Output<S> = S extends v.GenericSchema ? v.InferOutput<S> : Response;

/** One route. Its schemas check what comes in, type what goes out, and fill the OpenAPI document. */
export interface Endpoint<
  Query extends v.GenericSchema = v.GenericSchema,
  Body extends v.GenericSchema = v.GenericSchema,
  Answer extends v.GenericSchema | string = v.GenericSchema | string,
> {
  route: `${"GET" | "POST" | "PUT" | "DELETE"} /${string}`;
  /** The OpenAPI `operationId`. */
  name: string;
  summary: string;
  /** Needs no token. */
  isPublic?: true;
  query?: Query;
  body?: Body;
  /** Describes a body that `handle` reads and checks itself, for its size. */
  upload?: v.GenericSchema;
  status?: 202;
  /** The schema of a JSON answer, or the media type of the `Response` that `handle` makes. */
  answer: Answer;
  handle(input: {
    query: v.InferOutput<Query>;
    body: v.InferOutput<Body>;
    params: Record<string, string>;
    request: Request;
  }): NoInfer<Output<Answer> | Promise<Output<Answer>>>;
}

export function endpoint<
  Query extends v.GenericSchema,
  Body extends v.GenericSchema,
  Answer extends v.GenericSchema | string,
>(definition: Endpoint<Query, Body, Answer>): Endpoint {
  return definition as unknown as Endpoint;
}

export const TITLES = {
  400: "Bad request",
  401: "Unauthorized",
  403: "Refused",
  404: "Not found",
  405: "Method not allowed",
  409: "Conflict",
  413: "Too large",
  500: "Failed",
} as const;

export class Refusal extends Error {
  constructor(readonly status: keyof typeof TITLES, detail: string) {
    super(detail);
  }
}

export function refuse(status: Refusal["status"], detail: string): never {
  throw new Refusal(status, detail);
}
