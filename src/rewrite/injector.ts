import type { Stage } from "./stage.ts";

/** The script goes in no later than this many bytes into a document. */
const PROLOGUE_LIMIT = 16 * 1024;

const ATTRIBUTES = `(?:[^>"']|"[^"]*"|'[^']*')*>`;
const FILLER = /\xef\xbb\xbf|[\t\n\f\r ]+|<!--(?:-?>|.*?--!?>)|<\?[^>]*>/sy;
const OPENER = new RegExp(`<!doctype[^>]*>|<(?:html|head)(?=[\\s>])${ATTRIBUTES}`, "iy");
/** It has to stay within the first 1024 bytes. */
const CHARSET = /<meta\s(?=[^>]*charset\s*=)[^>]*>/iy;
const CUT_SHORT = new RegExp(
  `(?:\xef\xbb?|<!--.*|<[^>]*|<(?:html|head)\\s(?:[^>"']|"[^"]*"|'[^']*')*(?:"[^"]*|'[^']*)?)?$`,
  "isy",
);

/**
 * Puts `tag` into a whole document, which is one that opens with a doctype, `<html>` or `<head>`.
 * It goes ahead of the page's own scripts, `<base>` and meta policy.
 */
export function injector(tag: string): Stage {
  let held = "";
  let room = PROLOGUE_LIMIT;
  let isDocument = false;
  let done = false;

  function advance(text: string, isLast: boolean): string {
    const prologue = text.slice(0, room);
    let at = 0;
    const skip = (pattern: RegExp): boolean => {
      pattern.lastIndex = at;
      if (!pattern.test(prologue)) return false;
      at = pattern.lastIndex;
      return true;
    };
    while (true) {
      if (skip(OPENER)) isDocument = true;
      else if (!skip(FILLER) && !skip(CHARSET)) break;
    }
    CUT_SHORT.lastIndex = at;
    done = isLast || text.length >= room || !CUT_SHORT.test(prologue);
    room -= at;
    held = done ? "" : text.slice(at);
    return text.slice(0, at) + (done ? (isDocument ? tag : "") + text.slice(at) : "");
  }

  return {
    push: (text) => done ? text : advance(held + text, false),
    end: () => done ? "" : advance(held, true),
  };
}
