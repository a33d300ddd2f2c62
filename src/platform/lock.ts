export interface Lock {
  close(): void;
}

/** Null if another process holds it. The system lets go of it when the process ends. */
export function tryLock(path: string): Lock | null {
  const file = Deno.openSync(path, { create: true, write: true, mode: 0o600 });
  if (file.tryLockSync(true)) return file;
  file.close();
  return null;
}
