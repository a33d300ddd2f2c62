import { type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import * as v from "valibot";
import { VERSION } from "../base/mod.ts";
import type { Endpoint } from "./endpoint.ts";

const problem = v.object({
  type: v.string(),
  title: v.string(),
  status: v.number(),
  detail: v.string(),
});

/** Checks written as code have no JSON Schema form, and are left out. */
function jsonSchema(schema: v.GenericSchema): JsonSchema {
  const options = { target: "draft-2020-12", typeMode: "input", errorMode: "ignore" } as const;
  const { $schema: _dialect, ...rest } = toJsonSchema(schema, options);
  return rest;
}

function json(schema: v.GenericSchema): object {
  return { "application/json": { schema: jsonSchema(schema) } };
}

function parameters({ route, query }: Endpoint): object[] {
  const { properties = {}, required = [] } = query ? jsonSchema(query) : {};
  return [
    ...[...route.matchAll(/:(\w+)/g)].map(([, name]) => (
      { name, in: "path", required: true, schema: { type: "string" } }
    )),
    ...Object.entries(properties).map(([name, schema]) => (
      { name, in: "query", required: required.includes(name), schema }
    )),
  ];
}

function operation(endpoint: Endpoint): object {
  const { name, summary, isPublic, answer, status = 200, body = endpoint.upload } = endpoint;
  return {
    operationId: name,
    summary,
    security: isPublic && [],
    parameters: parameters(endpoint),
    requestBody: body && { required: body.type !== "optional", content: json(body) },
    responses: {
      [status]: {
        description: "Success",
        content: typeof answer === "string" ? { [answer]: {} } : json(answer),
      },
      default: { $ref: "#/components/responses/Problem" },
    },
  };
}

export function openApiDocument(endpoints: readonly Endpoint[]): Record<string, unknown> {
  const paths: Record<string, Record<string, object>> = {};
  for (const endpoint of endpoints) {
    const [method, path] = endpoint.route.split(" ");
    (paths[path.replace(/:(\w+)/g, "{$1}")] ??= {})[method.toLowerCase()] = operation(endpoint);
  }
  return {
    openapi: "3.1.0",
    info: { title: "offline-proxy admin API", version: VERSION },
    security: [{ adminToken: [] }],
    paths,
    components: {
      securitySchemes: { adminToken: { type: "http", scheme: "bearer" } },
      responses: {
        Problem: {
          description: "A refusal or failure (RFC 9457)",
          content: { "application/problem+json": { schema: jsonSchema(problem) } },
        },
      },
    },
  };
}
