import { messageOf, StartError, withFile } from "../base/mod.ts";
import type { Bytes } from "../http/mod.ts";
import { refuseNewer } from "./database.ts";
import { CACHE, QUEUE, STATE } from "./schemas.ts";

/** The format version from the file's header: opening it with SQLite would touch it. */
function formatOf(path: string): number {
  const header = new Uint8Array(64);
  try {
    withFile(path, { read: true }, (file) => file.readSync(header));
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
  const isSqlite = new TextDecoder().decode(header).startsWith("SQLite format 3\0");
  return isSqlite ? new DataView(header.buffer).getInt32(60) : 0;
}

/** Makes the folder private and takes it for this process. Closing the result lets go of it. */
export function claimFolder(path: string): Deno.FsFile {
  try {
    for (const schema of [STATE, QUEUE, CACHE]) {
      refuseNewer(`${path}/${schema.file}`, formatOf(`${path}/${schema.file}`), schema);
    }
    Deno.mkdirSync(path, { recursive: true, mode: 0o700 });
    if (Deno.build.os !== "windows") Deno.chmodSync(path, 0o700);
    const lock = Deno.openSync(`${path}/lock`, { create: true, write: true, mode: 0o600 });
    if (lock.tryLockSync(true)) return lock;
    lock.close();
    throw new StartError(
      `The data folder ${path} is in use by another offline-proxy. Stop that one, or give this ` +
        "one its own --data-dir.",
    );
  } catch (cause) {
    if (cause instanceof StartError) throw cause;
    throw new StartError(`Cannot use the data folder ${path}: ${messageOf(cause)}`, { cause });
  }
}

/** Makes a new name in the folder survive a power cut. Windows has no such call. */
export function syncFolder(path: string): void {
  if (Deno.build.os === "windows") return;
  withFile(path, { read: true }, (folder) => folder.syncSync());
}

function makeKeyFile(folder: string): Bytes {
  const key = crypto.getRandomValues(new Uint8Array(32));
  // Renamed into place, so that a crash cannot leave half a key.
  Deno.writeTextFileSync(`${folder}/key.new`, `${key.toBase64()}\n`, { mode: 0o600 });
  withFile(`${folder}/key.new`, { write: true }, (file) => file.syncSync());
  Deno.renameSync(`${folder}/key.new`, `${folder}/key`);
  syncFolder(folder);
  return key;
}

/** The folder's own key, for hosts that bring none. Made on first use. */
export function keyFromFile(folder: string): Bytes {
  try {
    const key = Uint8Array.fromBase64(Deno.readTextFileSync(`${folder}/key`).trim());
    if (key.length !== 32) throw new Error(`it holds ${key.length} bytes`);
    return key;
  } catch (cause) {
    if (cause instanceof Deno.errors.NotFound) return makeKeyFile(folder);
    throw new StartError(
      `Cannot read the key file ${folder}/key, which must hold 32 bytes in base64: ` +
        `${messageOf(cause)}. Restore it, or move it away to start with a new key; queued writes ` +
        "then stay locked until the old key is back.",
      { cause },
    );
  }
}
