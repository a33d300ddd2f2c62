import { isObject, mediaType, parseJson } from "../http/mod.ts";
import { type Dialect, refused } from "./dialect.ts";
import { judgeReturned, unflatten, UNREADABLE } from "./returned_value.ts";

/** The first line holds all but promised values. A key is `_` and the index of its name. */
function readTurboStream(text: string): unknown {
  const table = parseJson(text.split("\n", 1)[0]);
  if (!Array.isArray(table)) return undefined;
  // An instance of a class, such as an ORM's record, is wrapped, as is an object of no class.
  const plain = table.map((value) => {
    if (!Array.isArray(value)) return value;
    if (value[0] === "SingleFetchClassInstance") return table[value[1]];
    return value[0] === "N" ? value[1] : value;
  });
  return unflatten(plain, (key) => `${table[Number(key.slice(1))]}`);
}

/** The actions of React Router and of Remix, which named its route in `_data`. */
export const reactRouter: Dialect = {
  owns: ({ target }) => /^[^?]*\.data(\?|$)|[?&]_data=/.test(target),
  judge({ status, headers, text }, { fields }) {
    const location = headers["x-remix-redirect"];
    if (location) return { kind: "redirect", location };
    const isTurboStream = /^text\/x-(script|turbo)$/.test(mediaType(headers["content-type"]));
    if (status >= 300 || status === 204 || !isTurboStream) return undefined;
    const result = readTurboStream(text ?? "");
    if (!isObject(result)) return UNREADABLE;
    if (typeof result.redirect === "string") return { kind: "redirect", location: result.redirect };
    if ("error" in result) return refused("The action threw an error");
    return "data" in result ? judgeReturned(result.data, fields) : UNREADABLE;
  },
};
