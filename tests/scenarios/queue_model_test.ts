import assert from "node:assert/strict";
import fc from "fast-check";
import { startOrigin } from "../support/origin.ts";
import { breaches, listAll, numberOf } from "../support/promise.ts";
import { goOffline, goOnline, startProxy } from "../support/proxy.ts";
import { test } from "../support/test.ts";

const USERS = ["a", "b"];
/** What the upstream does with a write's first attempts. Only `lose` commits before it fails. */
const fates = fc.array(fc.constantFrom("lose", 401, 422, 500, 503), { maxLength: 2 });
const step = fc.oneof(
  { weight: 6, arbitrary: fc.record({ op: fc.constant("write"), fates }) },
  { weight: 2, arbitrary: fc.constant({ op: "flip" }) },
  {
    weight: 2,
    arbitrary: fc.record({ op: fc.constant("signIn"), user: fc.constantFrom(...USERS) }),
  },
  { weight: 1, arbitrary: fc.constant({ op: "restart" }) },
);

async function run(steps) {
  const model = [], acknowledged = [], committed = [], impostors = [];
  await using origin = await startOrigin((request, response) => {
    if (request.url === "/login") {
      return { headers: { "set-cookie": `sid=${JSON.parse(request.text).user}; HttpOnly` } };
    }
    const n = numberOf(request), fate = model[n].fates.shift();
    if (request.headers.cookie !== `sid=${model[n].user}`) impostors.push(n);
    if (typeof fate === "number") return { status: fate };
    committed.push(n);
    return fate ? void response.destroy() : { status: 201 };
  });
  await using proxy = await startProxy(origin);
  let user;
  const signIn = async (name) => {
    if (!origin.server) await goOnline(origin, proxy);
    assert.equal((await proxy.post("/login", { user: user = name })).status, 200);
  };
  await signIn("a");
  for (const { op, ...rest } of steps) {
    if (op === "flip") await (origin.server ? goOffline : goOnline)(origin, proxy);
    if (op === "signIn") await signIn(rest.user);
    if (op === "restart") await proxy.restart();
    if (op !== "write") continue;
    const n = model.push({ user, fates: [...rest.fates] }) - 1;
    if ((await proxy.post(`/w/${n}`, { n })).status < 300) acknowledged.push(n);
  }

  for (const name of USERS) {
    await signIn(name);
    // Each drain uses up at least one fate.
    for (let left = 2 * model.length + 1; left > 0; left--) {
      await proxy.admin("POST", "/queue/drain");
    }
  }
  assert.deepEqual([await proxy.list("/queue"), impostors], [[], []]);
  const dropped = await listAll(proxy, "/queue/dropped");
  for (const write of dropped) {
    assert.ok(write.dropReason);
    assert.deepEqual(await proxy.admin("GET", `/queue/dropped/${write.id}/body`), {
      n: numberOf(write),
    });
  }
  for (const name of USERS) {
    const theirs = (numbers) => numbers.filter((n) => model[n].user === name);
    const seen = {
      acknowledged: theirs(acknowledged),
      committed: theirs(committed),
      listed: dropped.map(numberOf),
    };
    assert.deepEqual(breaches(seen), { lost: 0, doubled: 0, reordered: 0 });
  }
}

test("random writes, outages, faults, users and restarts keep the promise", () =>
  fc.assert(fc.asyncProperty(fc.array(step, { minLength: 12, maxLength: 20 }), run), {
    seed: 1,
    numRuns: 10,
    endOnFailure: true,
  }));
