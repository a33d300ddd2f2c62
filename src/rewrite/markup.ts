/**
 * Splits streamed HTML into start tags, raw text and the rest. htmlparser2 would cost every start
 * 10 ms, visit every character and buffer without limit; this jumps to the tags that matter.
 */
import type { Stage } from "./stage.ts";

/** A longer tag is passed on as plain text. */
const TAG_LIMIT = 256 * 1024;
const NAME_LIMIT = 64;

/** Elements whose content is not markup. HTML §13.2.6.4.7 */
const RAW_TEXT = ["script", "style", "textarea", "title", "xmp", "iframe", "noembed", "noframes"];
const CLOSERS = new Map(RAW_TEXT.map((name) => [name, new RegExp(`</${name}[\\s/>]`, "gi")]));
const COMMENT_CLOSER = /--!?>/g;

const openers = (names: string): RegExp => new RegExp(`<(?:!(?=--)|(${names})(?=[\\s/>]))`, "gi");
const EVERY_TAG = openers(`[a-z][\\w:.-]{0,${NAME_LIMIT - 1}}`);
const NOTABLE_TAGS = openers([...RAW_TEXT, "meta", "link", "base"].join("|"));
const TAG_SYNTAX = /=[\t\n\f\r ]*(["'])|>/g;
const CUT_OPENER = /<(?:!-?|[\w:.-]*)$/;
const CUT_CLOSER = /(?:<\/?[a-z]*|--?!?)$/i;

/** Each method gives the output for what it is shown. */
export interface MarkupVisitor {
  /** Whether to be shown all start tags, or only raw text elements, meta, link and base. */
  readonly wantsEveryTag: boolean;
  startTag(name: string, source: string): string;
  /** Anything else, in pieces of any size. */
  text(text: string): string;
  /** The content of a raw text element, or a comment, is over. */
  rawEnd(): string;
  end(): string;
}

/** The index after the `>` of the tag at the start of `text`, or -1. */
function tagEnd(text: string): number {
  TAG_SYNTAX.lastIndex = 0;
  for (let found; (found = TAG_SYNTAX.exec(text));) {
    if (!found[1]) return TAG_SYNTAX.lastIndex;
    const closingQuote = text.indexOf(found[1], TAG_SYNTAX.lastIndex);
    if (closingQuote < 0) break;
    TAG_SYNTAX.lastIndex = closingQuote + 1;
  }
  return -1;
}

export function markup(visitor: MarkupVisitor): Stage {
  let held = "";
  /** What ends the raw text or comment that we are in. */
  let closer: RegExp | undefined;

  function push(chunk: string): string {
    const text = held + chunk;
    let output = "";
    let at = 0;
    const passTo = (end: number): void => {
      if (end > at) output += visitor.text(text.slice(at, end));
      at = end;
    };
    while (true) {
      const pattern = closer ?? (visitor.wantsEveryTag ? EVERY_TAG : NOTABLE_TAGS);
      pattern.lastIndex = at;
      const found = pattern.exec(text);
      if (!found) {
        const tail = text.slice(Math.max(at, text.length - NAME_LIMIT - 1));
        passTo(text.length - ((closer ? CUT_CLOSER : CUT_OPENER).exec(tail)?.[0].length ?? 0));
        break;
      }
      passTo(found.index);
      if (closer) {
        closer = undefined;
        output += visitor.rawEnd();
      } else if (!found[1]) {
        closer = COMMENT_CLOSER;
      } else {
        const length = tagEnd(text.slice(at, at + TAG_LIMIT));
        if (length >= 0) {
          const name = found[1].toLowerCase();
          const source = text.slice(at, at += length);
          output += visitor.startTag(name, source);
          // `<title/>` and `<script/>` are empty in SVG and XHTML.
          if (!/["'\s]\/>$|^<\w+\/>$/.test(source.slice(-16))) closer = CLOSERS.get(name);
        } else if (text.length - at >= TAG_LIMIT) passTo(at + TAG_LIMIT);
        else break;
      }
    }
    held = text.slice(at);
    return output;
  }

  return { push, end: () => visitor.text(held) + visitor.end() };
}
