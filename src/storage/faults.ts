/** The disk is full, or a quota is used up. */
export function isDiskFull(error: unknown): boolean {
  // By message: `exec()` errors carry no code.
  return error instanceof Error &&
    /disk is full|no space left|not enough space|quota exceeded|file too large|^E(NOSPC|DQUOT|FBIG)/i
      .test(
        error.message,
      );
}

export function isDamage(error: unknown): boolean {
  return error instanceof Error &&
    /malformed|not a database|unsupported file format/i.test(error.message);
}
