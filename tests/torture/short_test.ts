import assert from "node:assert/strict";
import { test } from "../support/test.ts";
import { torture } from "./torture.ts";

for (const idempotent of [false, true]) {
  test(`ten kills lose, double and reorder nothing (idempotent: ${idempotent})`, async () => {
    const { acknowledged, setAside, lost, doubled, reordered } = await torture({
      kills: 10,
      seed: 1,
      idempotent,
    });
    assert.ok(acknowledged > 0);
    assert.deepEqual([lost, doubled, reordered, idempotent ? setAside : 0], [0, 0, 0, 0]);
  });
}
