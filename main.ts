import { main } from "./src/cli/mod.ts";
import { ARGUMENTS } from "./src/platform/mod.ts";

const exitCode = await main(ARGUMENTS);
process.exit(exitCode);
