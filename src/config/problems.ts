import { MASK, maskUrl, UsageError } from "../base/mod.ts";

export type KeyPath = readonly (string | number)[];

/** `message` completes a sentence that starts with the key's name. */
export interface Problem {
  path: KeyPath;
  message: string;
}

const MAX_LISTED = 10;

export function keyName(path: KeyPath): string {
  const steps = path.map((key) =>
    typeof key === "string" && /^[\w$/*-]{1,80}$/.test(key) ? `.${key}` : `[${quote(key)}]`
  );
  return steps.join("").replace(/^\./, "") || "The top level";
}

/** A value as a message shows it: short, on one line, and without the secrets of a URL. */
export function quote(value: unknown): string {
  if (Array.isArray(value)) return `a list of ${value.length}`;
  if (value && typeof value === "object") return "a set of keys";
  if (typeof value !== "string") return String(value);
  const shown = maskUrl(value.slice(0, 2000)).replace(/^(\w+:\/\/)?[^/]*:[^/]*@/, `$1${MASK}@`);
  return JSON.stringify(shown.length > 80 ? `${shown.slice(0, 80)}…` : shown)
    .replace(/[\p{C}\xa0]/gu, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** One line a problem. `subject` says where its key was written. */
export function listProblems(problems: Problem[], subject: (path: KeyPath) => string): string {
  const lines = problems.slice(0, MAX_LISTED).map(({ path, message }) =>
    `${subject(path)} ${message}`
  );
  if (problems.length > MAX_LISTED) lines.push(`There are ${problems.length - MAX_LISTED} more.`);
  return lines.join("\n");
}

/** Keeps the keys apart from the message, so that a caller who has the file can add lines. */
export class InvalidInput extends UsageError {
  constructor(readonly problems: Problem[]) {
    super(listProblems(problems, keyName));
  }
}
