import type { Fields } from "../http/mod.ts";
import { runStage, type Stage, UNCHANGED } from "./stage.ts";

/** A part with a longer head is left as it is. */
const HEAD_LIMIT = 16 * 1024;
const HEAD_END = "\r\n\r\n";

function parseHead(head: string): Fields {
  const lines = head.replace(/\r\n[ \t]/g, " ").matchAll(/^([\w-]+):(.*)/gm);
  return Object.fromEntries(lines.map(([, name, value]) => [name.toLowerCase(), value.trim()]));
}

/** Passes the content of the parts that `wants` picks through `stage`. RFC 2046 §5.1.1 */
export function multipart(boundary: string, wants: (part: Fields) => boolean, stage: Stage): Stage {
  const delimiter = `\r\n--${boundary}`;
  // The first delimiter may lack its line break, so one is lent here and taken off the output.
  let held = "\r\n";
  let lent = held.length;
  /** Null while a part's head is being read. */
  let content: Stage | null = UNCHANGED;

  function repay(output: string): string {
    const rest = output.slice(lent);
    lent -= output.length - rest.length;
    return rest;
  }

  function push(chunk: string): string {
    held += chunk;
    let output = "";
    const take = (length: number): string => {
      const taken = held.slice(0, length);
      held = held.slice(length);
      return taken;
    };
    while (true) {
      if (content) {
        const end = held.indexOf(delimiter);
        if (end < 0) {
          output += content.push(take(Math.max(0, held.length - delimiter.length)));
          break;
        }
        output += runStage(content, take(end)) + take(delimiter.length);
        content = null;
      } else {
        const end = held.slice(0, HEAD_LIMIT).indexOf(HEAD_END);
        if (end < 0 && held.length < HEAD_LIMIT) break;
        const head = take(Math.max(0, end));
        output += head;
        content = end >= 0 && !head.startsWith("--") && wants(parseHead(head)) ? stage : UNCHANGED;
      }
    }
    return repay(output);
  }

  return { push, end: () => repay(runStage(content ?? UNCHANGED, held)) };
}
