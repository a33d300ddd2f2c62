import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { numberOf } from "../support/promise.ts";
import { goOffline, scenario } from "../support/proxy.ts";

const post = (proxy, path, body) => proxy.request(path, { method: "POST", body });

scenario("of concurrent writes, those that fit are acknowledged, and survive a SIGKILL", {
  config: { queue: { maxSizeBytes: 30_500 } },
}, async (proxy, origin) => {
  await goOffline(origin, proxy);
  const numbers = Array.from({ length: 50 }, (_, n) => n);
  const answers = await Promise.all(numbers.map((n) => post(proxy, `/w/${n}`, "x".repeat(1000))));
  await proxy.restart();
  const acknowledged = numbers.filter((n) => answers[n].status === 202);
  assert.equal(acknowledged.length, 30);
  assert.equal(answers.filter(({ status }) => status === 507).length, 20);
  await origin.start();
  await proxy.untilDrained();
  assert.deepEqual(origin.writes.map(numberOf).sort((a, b) => a - b), acknowledged);
});

for (const [where, page] of [["at its start", 1], ["in its middle", 40]]) {
  scenario(
    `no write is acknowledged into a queue that is damaged ${where}`,
    {},
    async (proxy, origin) => {
      await goOffline(origin, proxy);
      for (let n = 0; n < 30; n++) await post(proxy, "/old", "x".repeat(10_000));
      await proxy.stop();
      {
        using file = Deno.openSync(`${proxy.dataDir}/queue.db`, { write: true });
        file.seekSync(page * 4096, Deno.SeekMode.Start);
        file.writeSync(new Uint8Array(12 * 4096).fill(0xee));
      }
      await proxy.start({ args: ["--offline"] });
      const body = randomBytes(900_000);
      assert.equal((await post(proxy, "/new", body)).status, 202);
      assert.equal((await proxy.admin("GET", "/stats")).damagedQueues.length, 1);
      await origin.start();
      await proxy.restart();
      await proxy.untilDrained();
      assert.ok(origin.writes.length === 1 && origin.writes[0].bytes.equals(body));
    },
  );
}

scenario("a sent write that cannot be kept is answered 502, not 507", {
  handler: (_request, response) => void response.destroy(),
  config: { queue: { maxSizeBytes: 100 } },
}, async (proxy, origin) => {
  assert.equal((await post(proxy, "/w", "x".repeat(1000))).status, 502);
  assert.equal(origin.writes.length, 1);
});
