import { dirname } from "node:path";
import { denoPackage, RUNTIME_ENV, RUNTIME_FLAGS } from "../launcher/runtime.ts";
import manifest from "../package.json" with { type: "json" };
import { run, sha256 } from "./tools.ts";

/** The shell never reads past `exec`, so the archive can follow it. */
function header(id: string): string {
  const env = Object.entries(RUNTIME_ENV).map((pair) => pair.join("=")).join(" ");
  const script = `#!/bin/sh
set -eu
fail() { echo "offline-proxy: $1" >&2; exit 1; }
case \${XDG_CACHE_HOME:-} in
  /*) root=$XDG_CACHE_HOME/offline-proxy ;;
  *) [ -n "\${HOME:-}" ] || fail "set HOME or XDG_CACHE_HOME, to unpack into."
     root=$HOME/.cache/offline-proxy ;;
esac
[ -d "$root" ] || (umask 077; mkdir -p "$root") || fail "cannot make $root. Set XDG_CACHE_HOME."
[ -O "$root" ] || fail "$root belongs to another user. Set XDG_CACHE_HOME."
app=$root/${id}
if [ ! -x "$app/deno" ] || [ ! -f "$app/offline-proxy.mjs" ]; then
  chmod 700 "$root"
  work=$(mktemp -d "$root/unpacking.XXXXXX") || fail "cannot write to $root."
  trap 'rm -rf "$work"' EXIT
  trap 'exit 1' HUP INT TERM
  mkdir "$work/${id}"
  tail -n +LINES "$0" | tar -xzof - -C "$work/${id}" || fail "cannot unpack into $root."
  # One rename, which fails if another start won. Over a copy that lost a file, one rename a file.
  mv "$work/${id}" "$root/" 2>/dev/null || mv -f "$work/${id}"/* "$app/"
  rm -rf "$work"
fi
export ${env} DENO_DIR="$app/cache"
exec "$app/deno" run ${RUNTIME_FLAGS.join(" ")} "$app/offline-proxy.mjs" "$@"
`;
  return script.replace("LINES", `${script.split("\n").length}`);
}

/** The folder that holds the Deno of an npm package. For this machine, that is the running one. */
async function denoFolder(
  name: keyof typeof manifest.optionalDependencies,
  isHost: boolean,
  work: string,
): Promise<string> {
  const version = manifest.optionalDependencies[name];
  if (isHost && Deno.version.deno === version) return dirname(Deno.realPathSync(Deno.execPath()));
  const packed = await run(
    "npm",
    "pack",
    "--silent",
    "--pack-destination",
    work,
    `${name}@${version}`,
  );
  await run("tar", "-xzf", `${work}/${packed.trim()}`, "-C", work);
  Deno.chmodSync(`${work}/package/deno`, 0o755);
  return `${work}/package`;
}

/** Writes one executable file: a shell script, then an archive of Deno and the bundle. */
export async function selfExtracting(
  bundle: string,
  target: string,
  output: string,
): Promise<void> {
  const platform = target.includes("linux") ? "linux" : "darwin";
  const name = denoPackage(platform, target.startsWith("x86") ? "x64" : "arm64");
  const work = dirname(bundle), archive = `${work}/payload.tgz`;
  const deno = await denoFolder(
    name as keyof typeof manifest.optionalDependencies,
    target === Deno.build.target,
    work,
  );
  await run("tar", "-czf", archive, "-C", deno, "deno", "-C", work, "offline-proxy.mjs");
  const payload = Deno.readFileSync(archive);
  Deno.writeTextFileSync(output, header((await sha256(payload)).slice(0, 24)), { mode: 0o755 });
  Deno.writeFileSync(output, payload, { append: true });
}
