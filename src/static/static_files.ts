import { getMimeType, mimes } from "hono/utils/mime";
import { type ByteRange, type Bytes, messageOf, StartError } from "../base/mod.ts";
import {
  contentRange,
  type Fields,
  isNotModified,
  parseRange,
  pathOf,
  wantedRange,
} from "../http/mod.ts";
import { FileHandle, fs, IS_WINDOWS, isNotFound } from "../platform/mod.ts";

const CHUNK_BYTES = 256 * 1024;
const SEPARATOR = IS_WINDOWS ? "\\" : "/";

const TYPES: Record<string, string> = Object.assign(Object.create(null), mimes, {
  cjs: mimes.js,
  flac: "audio/flac",
  m4a: "audio/mp4",
  md: "text/markdown; charset=utf-8",
  mov: "video/quicktime",
  ogg: "audio/ogg",
  vtt: "text/vtt; charset=utf-8",
  wav: "audio/wav",
});

/** One name within its parent. Dot segments are out, and with them `.git` and `.env`. */
function isPlainName(name: string): boolean {
  if (name === ".well-known") return true;
  return /^[^./\\\0][^/\\\0]*$/.test(name) && !(IS_WINDOWS && name.includes(":"));
}

/** Reads as the page takes it, and closes the file at the end or when the page leaves. */
function streamOf(file: FileHandle, { start, end }: ByteRange): ReadableStream<Bytes> {
  let at = start;
  return new ReadableStream({
    async pull(controller) {
      try {
        const chunk = new Uint8Array(Math.min(end - at, CHUNK_BYTES));
        await file.read(chunk, at);
        controller.enqueue(chunk);
        if ((at += chunk.length) < end) return;
        controller.close();
      } catch (error) {
        controller.error(error);
      }
      file.close();
    },
    cancel: () => file.close(),
  }, { highWaterMark: 0 });
}

function tryOpen(path: string): FileHandle | null {
  try {
    return new FileHandle(path, "read");
  } catch {
    return null;
  }
}

/** The files of one folder, looked up on each request so that changes show at once. */
export class StaticFiles {
  /** The folder's real path, ending in a separator. */
  readonly #root: string;

  constructor(dir: string) {
    try {
      const root = fs().realpathSync.native(dir);
      if (!fs().statSync(root).isDirectory()) throw new Error("it is a file");
      this.#root = root.endsWith(SEPARATOR) ? root : root + SEPARATOR;
    } catch (cause) {
      const why = isNotFound(cause) ? "it does not exist" : messageOf(cause);
      throw new StartError(
        `Cannot serve files from ${dir}: ${why}. Set server.staticDir (--static) to a folder.`,
        { cause },
      );
    }
  }

  /** Whether a file answers this percent-encoded path. */
  has(path: string): boolean {
    return this.#find(path) !== null;
  }

  /** Null when no file answers, and the request belongs to the upstream. */
  serve(method: string, target: string, request: Fields): Response | null {
    const found = method === "GET" || method === "HEAD" ? this.#find(target) : null;
    if (!found) return null;
    const file = tryOpen(found.path);
    if (!file) return null;

    const { size, mtime, ctime } = file.stat();
    // Packagers give every file one fixed mtime; ctime still tells two releases apart.
    const version = [size, mtime, ctime].map((part) => Number(part).toString(36)).join("-");
    const headers: Fields = {
      "cache-control": "no-cache",
      "etag": `"${version}"`,
      "last-modified": mtime.toUTCString(),
      "x-offline-source": "static",
    };
    const withoutBody = (status: number): Response => {
      file.close();
      return new Response(null, { status, headers });
    };
    if (isNotModified(request, headers)) return withoutBody(304);

    const range = method === "GET" ? parseRange(wantedRange(request, headers), size) : null;
    headers["accept-ranges"] = "bytes";
    if (range) headers["content-range"] = contentRange(range, size);
    if (range === "unsatisfiable") return withoutBody(416);

    const part = range ?? { start: 0, end: size };
    headers["content-type"] = getMimeType(found.name, TYPES) ?? "application/octet-stream";
    headers["content-length"] = String(part.end - part.start);
    if (method === "HEAD" || size === 0) return withoutBody(200);
    return new Response(streamOf(file, part), { status: range ? 206 : 200, headers });
  }

  #find(target: string): { path: string; name: string } | null {
    try {
      const [lead, ...names] = pathOf(target).replace(/\/$/, "/index.html").split("/")
        .map(decodeURIComponent);
      if (lead !== "" || !names.every(isPlainName)) return null;
      const path = fs().realpathSync.native(this.#root + names.join(SEPARATOR));
      const isInside = path.startsWith(this.#root) && fs().statSync(path).isFile();
      return isInside ? { path, name: names[names.length - 1].toLowerCase() } : null;
    } catch {
      // Bad percent-encoding, no such file, a loop of links: none of them is a bundled file.
      return null;
    }
  }
}
