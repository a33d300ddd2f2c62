import { spawn, tempDir } from "../support/process.ts";
import { timed } from "./measure.ts";

/** From launch to the first line, against an empty Deno program. */
export async function launch(program) {
  using folder = tempDir();
  Deno.writeTextFileSync(`${folder.path}/empty.js`, "console.log()");
  const toFirstLine = (command) =>
    timed(15, async () => {
      await using running = spawn(command);
      if (await running.firstLine === null) throw new Error(running.stderr);
    });
  const flags = ["--origin", "http://127.0.0.1", "--offline", "--data-dir", `${folder.path}/data`];
  const ours = await toFirstLine([...program, ...flags]);
  const empty = await toFirstLine([...program.slice(0, -1), `${folder.path}/empty.js`]);
  console.log(
    `launch: ${ours.toFixed(0)} ms; empty ${empty.toFixed(0)} ms; ${(ours / empty).toFixed(1)}x`,
  );
}
