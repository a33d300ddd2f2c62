import { runSuite } from "./suite.ts";

for (const [kind, { total, failures }] of Object.entries(await runSuite())) {
  console.log(`${kind}: ${total - failures.length} of ${total}`);
  for (const [id, why] of failures) console.log(`  ${id}: ${why}`);
}
Deno.exit(0);
