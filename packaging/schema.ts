import { type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import { FLUTTER_ALIASES, FLUTTER_IGNORED } from "../src/config/flutter_names.ts";
import { configSchema } from "../src/config/schema.ts";
import { ROOT } from "./tools.ts";

/** The JSON Schema for editors. Nothing at the top is required, since flags can supply it. */
export function jsonSchema(): JsonSchema {
  const { $schema, ...config } = toJsonSchema(configSchema, { errorMode: "ignore" });
  const at = (steps: string[]): JsonSchema =>
    steps.reduce((parent, step) => (parent.properties ??= {})[step] as JsonSchema, config);
  const add = (key: string, schema: JsonSchema): void => {
    const steps = key.split("."), last = steps.pop()!;
    (at(steps).properties ??= {})[last] = schema;
  };
  for (const [alias, key] of Object.entries(FLUTTER_ALIASES)) {
    add(alias, { ...at(key.split(".")), description: `Another name for ${key}.` });
  }
  for (const [key, instead] of Object.entries(FLUTTER_IGNORED)) {
    add(key, { description: `Has no effect. ${instead}` });
  }
  delete config.required;
  delete at(["server"]).required;
  add("$schema", { type: "string" });
  add("proxy", { $ref: "#" });
  return { $schema, title: "offline-proxy config", ...config };
}

if (import.meta.main) {
  Deno.writeTextFileSync(`${ROOT}config/schema.json`, `${JSON.stringify(jsonSchema(), null, 2)}\n`);
}
