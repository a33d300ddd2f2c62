import { messageOf, UsageError } from "../base/mod.ts";

const MAX_FILE_BYTES = 1024 * 1024;

function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || (first > 0 && second === 0);
  const isBig = (first === 0xfe && second === 0xff) || first === 0;
  return new TextDecoder(isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8").decode(bytes);
}

/** The settings of a YAML or JSON file, unchecked. One parser reads both. */
export async function readConfigFile(path: string): Promise<Record<string, unknown>> {
  try {
    if (Deno.statSync(path).size > MAX_FILE_BYTES) throw new Error("it is larger than 1 MiB");
    const { parse } = await import("yaml");
    const parsed = parse(decodeText(Deno.readFileSync(path)).replace(/\r\n?/g, "\n")) ?? {};
    const settings = parsed.proxy && Object.keys(parsed).length === 1 ? parsed.proxy : parsed;
    if (typeof settings !== "object" || Array.isArray(settings)) {
      throw new Error("it must hold keys and values, such as server.origin");
    }
    return settings;
  } catch (cause) {
    const reason = messageOf(cause).split("\n")[0].replace(/:$/, "");
    throw new UsageError(`Cannot read the config file ${path}: ${reason}`, { cause });
  }
}
