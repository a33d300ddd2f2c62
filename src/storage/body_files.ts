import { type Body, type ByteRange, type Bytes, concat, noteChunk } from "../base/mod.ts";
import { FileHandle, fs, isNotFound, removeIfPresent } from "../platform/mod.ts";
import { syncFolder } from "./data_folder.ts";
import { SEAL_OVERHEAD, type Vault } from "./vault.ts";

/** Bodies up to this size live in SQLite. Longer ones are files, in frames of this size. */
export const FRAME_BYTES = 256 * 1024;

export interface BodyFile {
  name: string;
  size: number;
}

export type StoredBody = Bytes | BodyFile;

export function sizeOf(body: StoredBody): number {
  return body instanceof Uint8Array ? body.length : body.size;
}

export function fileOf(body: StoredBody): string | null {
  return body instanceof Uint8Array ? null : body.name;
}

export interface Spool {
  readonly size: number;
  write(chunk: Bytes): Promise<void>;
  finish(): Promise<StoredBody>;
  /** Deletes what was written, also after `finish`. */
  discard(): void;
}

/** Runs a step that writes, and again after making room if the disk was full. */
export type WithRoom = <T>(step: () => T | Promise<T>) => Promise<T>;

/** A folder of long bodies. Each frame is sealed alone, so any range can be read in little memory. */
export class BodyFiles {
  #started = `${Date.now().toString(36)}-`;

  constructor(readonly folder: string, private readonly vault: Vault) {}

  /** `durable` syncs the file before `finish` resolves. */
  spool(options: { sealed: boolean; durable: boolean; withRoom?: WithRoom }): Spool {
    const { sealed, durable, withRoom = async (step) => await step() } = options;
    let chunks: Bytes[] = [], held = 0, size = 0, frames = 0;
    let name = "", file: FileHandle | undefined, discarded = false;

    const writeFrame = async (plain: Bytes): Promise<void> => {
      name ||= `${this.#started}${crypto.randomUUID()}.${sealed ? "sealed" : "plain"}`;
      const frame = sealed ? await this.vault.seal(plain, `${name} ${frames}`) : plain;
      noteChunk(frame);
      const at = frames++ * (FRAME_BYTES + (sealed ? SEAL_OVERHEAD : 0));
      await withRoom(async () => {
        if (discarded) throw new Error("The body was discarded");
        file ??= this.#create(name);
        await file.write(frame, at);
      });
    };
    const close = (): void => {
      file?.close();
      file = undefined;
    };
    return {
      get size(): number {
        return size;
      },
      async write(chunk: Bytes): Promise<void> {
        chunks.push(chunk);
        size += chunk.length;
        held += chunk.length;
        if (held <= FRAME_BYTES) return;
        let rest = concat(chunks);
        for (; rest.length > FRAME_BYTES; rest = rest.subarray(FRAME_BYTES)) {
          await writeFrame(rest.subarray(0, FRAME_BYTES));
        }
        chunks = [rest];
        held = rest.length;
      },
      finish: async (): Promise<StoredBody> => {
        if (frames === 0) return concat(chunks);
        await writeFrame(concat(chunks));
        if (durable) {
          await file?.sync();
          syncFolder(this.folder);
        }
        close();
        return { name, size };
      },
      discard: (): void => {
        discarded = true;
        close();
        this.remove(name);
      },
    };
  }

  /** Throws at once if the file is gone; the stream errors if it is damaged. */
  read(body: StoredBody, range: ByteRange = { start: 0, end: sizeOf(body) }): Body {
    if (body instanceof Uint8Array) {
      return range.end - range.start === body.length ? body : body.subarray(range.start, range.end);
    }
    const sealed = body.name.endsWith(".sealed");
    const overhead = sealed ? SEAL_OVERHEAD : 0;
    const file = new FileHandle(`${this.folder}/${body.name}`, "read");
    let index = Math.floor(range.start / FRAME_BYTES);

    const nextFrame = async (): Promise<Bytes> => {
      const offset = index * FRAME_BYTES;
      const frame = new Uint8Array(Math.min(FRAME_BYTES, body.size - offset) + overhead);
      await file.read(frame, index * (FRAME_BYTES + overhead));
      const plain = sealed ? await this.vault.unseal(frame, `${body.name} ${index}`) : frame;
      index++;
      noteChunk(frame);
      return plain.subarray(Math.max(0, range.start - offset), range.end - offset);
    };
    const close = (): void => file.close();
    return new ReadableStream({
      async pull(controller): Promise<void> {
        try {
          controller.enqueue(await nextFrame());
        } catch (error) {
          close();
          throw error;
        }
        if (index * FRAME_BYTES < range.end) return;
        close();
        controller.close();
      },
      cancel: close,
    }, { highWaterMark: 0 });
  }

  /** Whether the file is there, at its full length. */
  isWhole(body: StoredBody): boolean {
    if (body instanceof Uint8Array) return true;
    const frames = body.name.endsWith(".sealed") ? Math.ceil(body.size / FRAME_BYTES) : 0;
    try {
      return fs().statSync(`${this.folder}/${body.name}`).size ===
        body.size + frames * SEAL_OVERHEAD;
    } catch {
      return false;
    }
  }

  remove(name: string | null): void {
    try {
      if (name) removeIfPresent(`${this.folder}/${name}`);
    } catch { /* Windows refuses while it is being read; the next sweep takes it */ }
  }

  /** Deletes the files that earlier runs left behind and no row names. */
  sweep(isNamed: (name: string) => boolean): void {
    try {
      for (const name of fs().readdirSync(this.folder)) {
        if (!name.startsWith(this.#started) && !isNamed(name)) this.remove(name);
      }
    } catch (error) {
      if (!isNotFound(error)) throw error;
    }
  }

  #create(name: string): FileHandle {
    fs().mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    return new FileHandle(`${this.folder}/${name}`, "write");
  }
}
