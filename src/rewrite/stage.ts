import type { ChunkFilter } from "../base/mod.ts";
import { editLatin1, fromLatin1 } from "../http/mod.ts";

/**
 * Edits text, one character a byte, as it passes. The output does not depend on where the input is
 * split. `end` gives what was held back, and the stage may then start on a new text.
 */
export interface Stage {
  push(text: string): string;
  end(): string;
}

export const UNCHANGED: Stage = { push: (text) => text, end: () => "" };

export function chain(first: Stage, second: Stage): Stage {
  return {
    push: (text) => second.push(first.push(text)),
    end: () => runStage(second, first.end()),
  };
}

export function runStage(stage: Stage, text: string): string {
  return stage.push(text) + stage.end();
}

export function toFilter(stage: Stage): ChunkFilter {
  return {
    push: (chunk) => editLatin1(chunk, (text) => stage.push(text)),
    end: () => fromLatin1(stage.end()),
  };
}
