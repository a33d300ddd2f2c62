/** A wrong flag or config value. The program exits with 2. */
export class UsageError extends Error {
  override name = "UsageError";
}

/** The program cannot run, and the message tells a person why. It exits with 1. */
export class StartError extends Error {
  override name = "StartError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
