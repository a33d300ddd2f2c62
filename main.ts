import { main } from "./src/cli/mod.ts";

process.exit(await main(process.argv.slice(2)));
