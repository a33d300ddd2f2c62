import { memory, startPlain, timed } from "./measure.ts";
import { startFastOrigin } from "./peers.ts";
import { alternate } from "./wrk.ts";

const SIZES = [500, 5000];

/** The cost of a write to a collection, and of reading its list, as its queue grows. */
export async function collections(program) {
  await using origin = await startFastOrigin();
  await using all = new AsyncDisposableStack();
  const sides = [];
  for (const size of SIZES) {
    const proxy = all.use(
      await startPlain(program, origin, {
        admin: { enabled: true },
        collections: [{ path: "/items" }],
        logging: { level: "warn" },
      }),
    );
    const entry = {
      request: { method: "GET", url: `${origin.url}/items`, headers: [] },
      response: { status: 200, headers: [], content: { mimeType: "application/json", text: "[]" } },
    };
    await proxy.admin("POST", "/cache/import", { log: { entries: [entry] } });
    await proxy.admin("PUT", "/network", { mode: "offline" });
    const ids = [];
    while (ids.length < size) {
      ids.push((await proxy.post("/items", { note: "x".repeat(200) })).json.id);
    }
    const { length } = (await proxy.get("/items")).json;
    if (length !== size) throw new Error(`The list has ${length} items`);
    sides.push({ size, proxy, ids });
  }
  const compare = (title, rounds, work) =>
    alternate(
      title,
      7,
      Object.fromEntries(sides.map((side) => [
        side.size,
        async () => ({ rate: 1000 / await timed(rounds, () => work(side)) }),
      ])),
    );
  await compare("lists read", 5, ({ proxy }) => proxy.get("/items"));
  await compare("items created", 15, ({ proxy }) => proxy.post("/items", { note: "new" }));
  await compare(
    "items changed",
    15,
    ({ proxy, ids }) => proxy.patch(`/items/${ids.pop()}`, { n: 1 }),
  );
  for (const { size, proxy } of sides) {
    console.log(`peak memory at ${size}: ${memory(proxy.pid, "VmHWM")} MB`);
  }
}
