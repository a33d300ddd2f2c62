import assert from "node:assert/strict";
import { test } from "../support/test.ts";
import { runSuite } from "./suite.ts";

/** docs/performance.md gives the reason for each. */
const KNOWN = [
  /^age-parse-(nonnumeric|negative|float|prefix-twoline|dup-.*|(numeric-)?parameter)$/,
  /^stale-close-/,
  /-Set-Cookie$/,
  /^heuristic-\d+-cached$/,
  /^partial-store-partial-/,
];

test("http-cache-tests has no failure beyond the known ones", async () => {
  const { required, optimal } = await runSuite();
  assert.deepEqual([required.total, optimal.total], [144, 66]);
  const failures = [...required.failures, ...optimal.failures];
  assert.deepEqual(failures.filter(([id]) => !KNOWN.some((known) => known.test(id))), []);
});
