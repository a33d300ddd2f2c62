import { isHtml } from "../http/mod.ts";
import type { Dialect } from "./dialect.ts";

export const htmlForm: Dialect = {
  owns: ({ headers }) => /form/i.test(headers["content-type"] ?? ""),
  /** `user[email]` counts as `email`. */
  fields: async (body, contentType) =>
    [...await new Response(body, { headers: { "content-type": contentType } }).formData()]
      .map(([name, value]) => [name.replace(/^.*\[(.+)\]$/, "$1"), String(value)]),
  /** A form that is refused is mostly shown again. */
  doubts: ({ headers }) => isHtml(headers["content-type"]),
};
