// Usage: deno task bench [simulator] [throughput] [launch]. Needs Debian's wrk and nginx.
import { bundleProxy } from "../../packaging/bundle.ts";
import { tempDir } from "../support/process.ts";
import { launch } from "./launch.ts";
import { simulator } from "./simulator.ts";
import { throughput } from "./throughput.ts";

using folder = tempDir();
const bundle = await bundleProxy(folder.path);
const program = [Deno.execPath(), "run", "-A", "--no-config", "--unstable-no-legacy-abort", bundle];
for (const [name, part] of Object.entries({ simulator, throughput, launch })) {
  if (Deno.args.length === 0 || Deno.args.includes(name)) await part(program);
}
