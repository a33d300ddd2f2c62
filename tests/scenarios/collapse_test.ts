import assert from "node:assert/strict";
import { scenario } from "../support/proxy.ts";
import { until } from "../support/wait.ts";

const FRESH = { "cache-control": "max-age=600" };

/** Holds the first read, starts the others behind it, and gives every answer after `release`. */
async function race(proxy, origin, { first, others, answer, release = (go) => go() }) {
  const gate = Promise.withResolvers();
  origin.handler = async (request, response) => {
    const number = origin.requests.length;
    if (number === 1) await gate.promise;
    return answer(number, request, response);
  };
  const leader = proxy.get("/a", first).catch(() => ({ text: "cut" }));
  await until(() => origin.requests.length === 1);
  const followers = others.map((headers) => proxy.get("/a", headers));
  await until(async () => (await proxy.admin("GET", "/stats")).totalRequests > others.length);
  await release(gate.resolve, followers);
  return (await Promise.all([leader, ...followers])).map(({ text }) => text);
}

const numbered = (headers) => (number) => ({ headers, body: `${number}` });

for (const size of [10, 900_000]) {
  scenario(`concurrent misses of ${size} bytes ask once`, {}, async (proxy, origin) => {
    const body = "x".repeat(size), others = Array(8).fill({});
    const texts = await race(proxy, origin, { others, answer: () => ({ headers: FRESH, body }) });
    assert.ok(texts.every((text) => text === body));
    assert.equal(origin.requests.length, 1);
  });
}

const APART = {
  "no-store": { answer: numbered({ "cache-control": "no-store" }), others: [{}] },
  "no lifetime": { answer: numbered({}), others: [{}] },
  "another variant": { answer: numbered({ ...FRESH, vary: "x-a" }), others: [{ "x-a": "1" }] },
  "a reload": { answer: numbered(FRESH), others: [{ "cache-control": "no-cache" }] },
  "another user": {
    answer: numbered(FRESH),
    first: { authorization: "Bearer a" },
    others: [{ authorization: "Bearer b" }],
  },
};
for (const [why, setting] of Object.entries(APART)) {
  scenario(`concurrent misses share no answer: ${why}`, {}, async (proxy, origin) => {
    assert.deepEqual(await race(proxy, origin, setting), ["1", "2"]);
  });
}

scenario(
  "a miss that waited for an answer that was cut asks for itself",
  {},
  async (proxy, origin) => {
    const answer = (number, _request, response) => {
      if (number > 1) return { body: "whole" };
      response.writeHead(200, { ...FRESH, "content-length": 9 }).write(
        "x",
        () => response.destroy(),
      );
    };
    const [first, second] = await race(proxy, origin, { others: [{}], answer });
    assert.notEqual(first, "x");
    assert.equal(second, "whole");
  },
);

scenario("a miss is not given an answer that a write has overtaken", {}, async (proxy, origin) => {
  const release = (go) => proxy.put("/a", {}).then(go);
  const texts = await race(proxy, origin, { others: [{}], answer: numbered(FRESH), release });
  assert.deepEqual(texts, ["1", "3"]);
});

scenario("a long poll holds another back for no more than timeouts.fallback", {
  config: { timeouts: { fallback: 1 } },
}, async (proxy, origin) => {
  const release = (go, [second]) => second.then(go);
  const texts = await race(proxy, origin, { others: [{}], answer: numbered({}), release });
  assert.deepEqual(texts, ["1", "2"]);
});
