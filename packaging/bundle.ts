import { dirname } from "node:path";
import { ROOT, run } from "./tools.ts";

async function bundle(entry: string, file: string): Promise<string> {
  Deno.mkdirSync(dirname(file), { recursive: true });
  await run(Deno.execPath(), "bundle", "--quiet", "--minify", "--output", file, entry);
  return file;
}

const REQUIRE_IMPORT = /import\s*\{\s*createRequire as (\w+)\s*\}\s*from\s*"node:module";/;
/** Only built-ins are left to require. Loading node:module for that is a third of the launch. */
const LIGHT_REQUIRE = `const $1=()=>(name)=>{const found=process.getBuiltinModule(name);\
if(found)return found;throw new Error(name+" is not in the bundle")};`;

/** The whole program with its assets, as one file. Resolves to its path. */
export async function bundleProxy(folder: string): Promise<string> {
  // No --keep-names: that breaks the `require` through which CommonJS packages load built-ins.
  const file = await bundle("main.ts", `${folder}/offline-proxy.mjs`);
  const code = Deno.readTextFileSync(file);
  if (!REQUIRE_IMPORT.test(code)) {
    throw new Error("`deno bundle` now defines `require` another way");
  }
  Deno.writeTextFileSync(file, code.replace(REQUIRE_IMPORT, LIGHT_REQUIRE));
  return file;
}

/** Joined from files of types, since `deno bundle --declaration` leaves their imports dangling. */
function declarations(): string {
  const types = ["src/base/events.ts", "src/config/types.ts", "launcher/types.ts"]
    .map((file) => Deno.readTextFileSync(ROOT + file).replace(/^export class [^]*/m, ""))
    .join("\n")
    .replace(/^(import|export) type \{[^;]*;/gm, "")
    .replace(/^export (const \w+) = (\[[^;]*\]) as const;/gm, "declare $1: readonly $2;");
  return `${types}\nexport declare const start: Start;\nexport {};\n`;
}

/** What the npm package ships. */
async function bundlePackage(folder: string): Promise<void> {
  await bundleProxy(folder);
  await bundle("launcher/mod.ts", `${folder}/launcher.js`);
  Deno.writeTextFileSync(`${folder}/launcher.d.ts`, declarations());
  Deno.chmodSync(await bundle("launcher/bin.ts", `${folder}/bin.js`), 0o755);
}

if (import.meta.main) await bundlePackage(`${ROOT}dist/npm`);
