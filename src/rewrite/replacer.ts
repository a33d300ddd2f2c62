import type { Stage } from "./stage.ts";

/** How far a rule may look before its anchor. */
const BEHIND = 4096;
/** The most that is held back: the longest match, with all that it looks ahead at. */
const AHEAD = 2048;

export interface Edit {
  start: number;
  text: string;
}

export interface Rule {
  /** Global. It starts with a rare literal, so that text without it is skipped quickly. */
  anchor: RegExp;
  /** A character class: all that a match may hold or look ahead across. */
  alphabet: string;
  /** Finds where a match could begin, even one that is cut short. */
  opening: RegExp;
  /** What replaces the text from `start` to the anchor's end; null to leave it. */
  edit(text: string, anchor: RegExpExecArray): Edit | null;
}

/** Makes a function that matches `source` against the text that ends at an index. */
export function lookBack(source: string): (text: string, end: number) => RegExpExecArray | null {
  const pattern = new RegExp(`(?<=${source})`, "iy");
  return (text, end) => {
    pattern.lastIndex = end;
    return pattern.exec(text);
  };
}

/** Compiles a rule once, and gives a maker of stages that apply it to a stream. */
export function replacer(rule: Rule): () => Stage {
  const trailingRun = lookBack(`(${rule.alphabet}{0,${AHEAD}})`);

  function undecidedFrom(text: string): number {
    const run = trailingRun(text, text.length)![1];
    const opening = run.search(rule.opening);
    return opening < 0 ? text.length : text.length - run.length + opening;
  }

  return () => {
    /** Input that was passed on already, kept to look back at, and then input that was not. */
    let kept = "";
    let passed = 0;

    function advance(text: string, until: number): string {
      let output = "";
      rule.anchor.lastIndex = passed;
      for (let anchor; (anchor = rule.anchor.exec(text));) {
        const edit = rule.edit(text, anchor);
        if (!edit || edit.start < passed) {
          rule.anchor.lastIndex = anchor.index + 1;
          continue;
        }
        if (edit.start >= until) break;
        output += text.slice(passed, edit.start) + edit.text;
        passed = rule.anchor.lastIndex;
      }
      const end = Math.max(passed, until);
      output += text.slice(passed, end);
      passed = Math.min(end, BEHIND);
      kept = text.slice(end - passed);
      return output;
    }

    return {
      push(chunk) {
        if (chunk === "") return "";
        const text = kept + chunk;
        return advance(text, undecidedFrom(text));
      },
      end() {
        const output = passed < kept.length ? advance(kept, kept.length) : "";
        kept = "";
        passed = 0;
        return output;
      },
    };
  };
}
