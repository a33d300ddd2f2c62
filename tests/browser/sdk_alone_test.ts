import assert from "node:assert/strict";
import { browserCases, pageWith, visit } from "../support/sdk.ts";
import { until } from "../support/wait.ts";

const CASES = {};

function alone(name, fn) {
  CASES[name] = fn;
}

for (const storage of ["local", "session", "cookie"]) {
  alone(
    `a source in ${storage} storage goes through offline, reload and reconnect`,
    async (page, app) => {
      const open = () =>
        page.evaluate(
          (s) => void (globalThis.source = offline.source({ url: "/api/todos", storage: s })),
          storage,
        );
      await open();
      assert.deepEqual(await page.evaluate(() => source.get()), [{ id: 1, title: "milk" }]);
      app.apiDown = true;
      for (const title of ["é1", "2"]) {
        assert.equal((await page.evaluate((title) => source.post({ title }), title)).queued, true);
      }
      await visit(page, page.url());
      await open();
      assert.equal((await page.evaluate(() => source.get())).length, 1);
      assert.equal(await page.evaluate(() => failureOf(source.get({ page: 2 }))), "offline");
      assert.deepEqual(await page.evaluate(() => [offline.online, offline.status.queueLength]), [
        false,
        2,
      ]);
      app.apiDown = false;
      const rows = await page.evaluate(() => source.get());
      assert.deepEqual(rows.map(({ title }) => title), ["milk", "é1", "2"]);
      assert.equal((await page.evaluate(() => source.post({ title: "3" }))).id, 44);
      app.apiDown = true;
      assert.equal(
        (await page.evaluate(() => source.get())).length,
        4,
        "the post updated the copy",
      );
      assert.equal(app.received.length, 3);
    },
  );
}

alone("kept posts go out by themselves, from any page of the app", async (page, app) => {
  app.apiDown = true;
  await page.evaluate(() => offline.source({ url: "/api/todos" }).post({ title: "a" }));
  await visit(page, page.url());
  assert.equal((await page.evaluate(() => offline.pending())).length, 1);
  app.apiDown = false;
  await page.waitForFunction(() => offline.status.queueLength === 0 && offline.online);
  assert.deepEqual(app.received, ['POST /api/todos {"title":"a"}']);
});

alone("a source calls back, and a refusal is an error and is not kept", async (page, app) => {
  app.intercept = ({ method }) =>
    method === "POST" ? { status: 422, json: { message: "no" } } : undefined;
  const seen = await page.evaluate(async () => {
    const source = offline.source({ url: "/api/todos" });
    return [
      await new Promise((success) => source.get({ b: [1, 2], a: "x y" }, { success })),
      await new Promise((resolve) => source.get(resolve)),
      await new Promise((resolve) =>
        source.post(new URLSearchParams({ a: "1" }), { error: (e) => resolve([e.status, e.data]) })
      ),
      [...await offline.pending(), ...await offline.dropped()],
    ];
  });
  assert.deepEqual(seen, [app.lists.todos, app.lists.todos, [422, { message: "no" }], []]);
  assert.ok(app.requests.some(({ url }) => url === "/api/todos?a=x+y&b=1&b=2"));
  assert.deepEqual(app.received, ["POST /api/todos a=1"]);
});

alone("a full storage is an error, and what was kept before is still sent", async (page, app) => {
  app.apiDown = true;
  const codes = await page.evaluate(async () => {
    const source = offline.source({ url: "/api/todos" });
    await source.post({ title: "kept" });
    for (let size = 2 ** 22, i = 0; size >= 1;) {
      try {
        localStorage.setItem(i++, "x".repeat(size));
      } catch {
        size /= 2;
      }
    }
    const cookie = offline.source({ url: "/api/other", storage: "cookie" });
    return [
      await failureOf(source.post({})),
      await failureOf(cookie.post({ a: "x".repeat(5000) })),
    ];
  });
  assert.deepEqual(codes, ["storage_full", "storage_full"]);
  app.apiDown = false;
  await page.evaluate(() =>
    offline.source({ url: "/api/todos" }).post({ title: "x".repeat(9999) })
  );
  assert.deepEqual(app.lists.todos.map(({ title }) => title.length), [4, 4, 9999]);
});

alone(
  "a post whose reply is lost is repeated only if the server is idempotent",
  async (page, app) => {
    app.intercept = ({ method }) => method === "POST" ? { cut: true } : undefined;
    const code = await page.evaluate(() =>
      failureOf(offline.source({ url: "/api/todos" }).post({}))
    );
    await page.evaluate(() => offline.sync());
    const dropped = await page.evaluate(() => offline.dropped());
    assert.deepEqual([code, dropped[0].dropReason, app.received.length], [
      "uncertain",
      "uncertain",
      1,
    ]);

    await page.evaluate(() => offline.source({ url: "/api/safe", idempotent: true }).post({}));
    app.intercept = () => {};
    await page.evaluate(() => offline.sync());
    const keys = app.writes.slice(1).map(({ headers }) => headers["idempotency-key"]);
    assert.ok(keys.length >= 2 && keys[0]);
    assert.equal(new Set(keys).size, 1);
  },
);

alone("a tab that copied session storage does not send the post again", async (page, app) => {
  app.apiDown = true;
  await page.evaluate(() => offline.source({ url: "/api/todos", storage: "session" }).post({}));
  const [copy] = await Promise.all([
    page.waitForEvent("popup"),
    page.evaluate(() => void open("/alone")),
  ]);
  await copy.waitForFunction(() => globalThis.offline?.status.queueLength === 1);
  app.apiDown = false;
  const statuses = await Promise.all([page, copy].map((tab) => tab.evaluate(() => offline.sync())));
  assert.equal(app.received.length, 1);
  assert.deepEqual(statuses.map((s) => s.queueLength + s.droppedRequestsCount), [0, 0]);
});

alone("a store goes through offline, reload and reconnect", async (page, app) => {
  app.lists.todos.push({ id: 2, title: "eggs" });
  await page.evaluate(() => titles());
  app.apiDown = true;
  await page.evaluate(async () => {
    const store = todos(), [milk, eggs] = await store.fetch();
    const tea = store.newItem({ title: "tea" });
    store.deleteItem(eggs);
    store.setValue(milk, "after", store.getIdentity(tea));
    await store.save();
    store.setValue(tea, "title", "green tea");
    await store.save();
    store.newItem({ title: "never saved" });
  });
  await visit(page, page.url());
  assert.deepEqual(await page.evaluate(() => titles()), ["milk", "green tea"]);
  app.apiDown = false;
  await page.evaluate(() => offline.sync());
  assert.deepEqual(app.received, [
    'POST /api/todos {"title":"tea"}',
    "DELETE /api/todos/2",
    'PUT /api/todos/1 {"id":1,"title":"milk","after":42}',
    'PUT /api/todos/42 {"madeBy":"server","id":42,"title":"green tea"}',
  ]);
  await page.waitForFunction(() => todos().fetchItemByIdentity(42));
  app.apiDown = true;
  await visit(page, page.url());
  assert.deepEqual(await page.evaluate(() => titles()), ["milk", "green tea"], "not read since");
});

for (const locks of ["Web Locks", "a lease"]) {
  alone(`two tabs replay the log in order and once, by ${locks}`, async (page, app) => {
    const context = page.context();
    if (locks === "a lease") await context.addInitScript(() => delete Navigator.prototype.locks);
    const tabs = [await visit(page, page.url()), await visit(context, page.url())];
    app.apiDown = true;
    for (let n = 0; n < 10; n++) {
      await tabs[n % 2].evaluate((n) => (todos().newItem({ n }), todos().save()), n);
    }
    app.apiDown = false;
    await Promise.all(tabs.map((tab) => tab.evaluate(() => offline.sync())));
    assert.deepEqual(
      app.received,
      Array.from({ length: 10 }, (_, n) => `POST /api/todos {"n":${n}}`),
    );
  });
}

alone(
  "a create that was on its way when the tab closed waits for a decision",
  async (page, app) => {
    const release = Promise.withResolvers(), context = page.context(), url = page.url();
    app.intercept = ({ method }) => method === "POST" ? release.promise : undefined;
    await page.evaluate(() => void (todos().newItem({ title: "tea" }), todos().save()));
    await until(() => app.writes.length === 1);
    await page.close();
    release.resolve();
    const next = await visit(context, url);
    const dropped = await next.evaluate(
      async () => (todos(), await offline.sync(), offline.dropped()),
    );
    assert.deepEqual([dropped.map((w) => w.dropReason), app.writes.length], [["uncertain"], 1]);
  },
);

alone("the app's own hooks get the commands, again after a failure", async (page, app) => {
  app.apiDown = true;
  await page.evaluate(async () => {
    const store = todos(), item = store.newItem({ title: "a" });
    store.sync = { onCreateCommand() {}, onUpdateCommand() {}, onDeleteCommand() {} };
    await store.save();
    store.setValue(item, "title", "b");
    await store.save();
    store.deleteItem(item);
    await store.save();
  });
  await visit(page, page.url());
  app.apiDown = false;
  const calls = await page.evaluate(async () => {
    const calls = [], { sync } = todos();
    sync.onCreateCommand = ({ item }) => {
      if (calls.push(["create", item]) === 1) throw new Error("not now");
      return 7;
    };
    sync.onUpdateCommand = sync.onDeleteCommand = (c) => void calls.push([c.type, c.identity]);
    await offline.sync();
    await offline.sync();
    return calls;
  });
  const create = ["create", { title: "a" }];
  assert.deepEqual(calls, [create, create, ["update", 7], ["delete", 7]]);
  assert.deepEqual(app.received, []);
});

alone(
  "a refused create is set aside with what depends on it, and can be sent again",
  async (page, app) => {
    app.intercept = ({ method }) => method === "POST" ? { status: 422 } : undefined;
    const [code, dropped] = await page.evaluate(async () => {
      const store = todos(), item = store.newItem({ title: "a" });
      const code = await failureOf(store.save());
      store.setValue(item, "title", "b");
      await failureOf(store.save());
      return [code, await offline.dropped()];
    });
    assert.deepEqual([code, ...dropped.map((w) => w.dropReason)], [
      "refused",
      "4xx_error",
      "dependency",
    ]);
    app.intercept = () => {};
    for (const { id } of dropped) assert.ok(await page.evaluate((id) => offline.retry(id), id));
    await page.evaluate(() => offline.sync());
    assert.deepEqual(app.lists.todos[1], { id: 42, title: "b", madeBy: "server" });
  },
);

alone("a hook may read its store, and one that hangs does not block the log", async (page, app) => {
  const seen = await page.evaluate(async () => {
    const store = todos(), seen = [];
    store.sync.onCreateCommand = async () => void seen.push(await titles());
    store.newItem({ id: 5, title: "tea" });
    await store.save();
    await offline.sync();
    const stuck = offline.getDataStore("stuck", { url: "/api/stuck", timeout: 0.05 });
    stuck.sync.onCreateCommand = () => new Promise(() => {});
    stuck.newItem({});
    await failureOf(stuck.save());
    await offline.sync();
    return [...seen, (await offline.dropped())[0].dropReason];
  });
  assert.deepEqual([seen, app.received], [[["milk", "tea"], "uncertain"], []]);
});

alone(
  "a post that keeps failing is set aside after its backoff, and the next goes on",
  async (page, app) => {
    app.intercept = ({ text }) => text.includes("bad") ? { status: 500 } : undefined;
    const states = await page.evaluate(async () => {
      const source = offline.source({ url: "/api/todos" }), states = [];
      let now = Date.now();
      Date.now = () => now;
      for (const title of ["bad", "good"]) await source.post({ title });
      for (const step of [0, 60_000]) {
        for (let i = 0; i < 8; i++) {
          now += step;
          await offline.sync();
        }
        states.push([offline.status.queueLength, (await offline.dropped())[0]?.dropReason]);
      }
      return states;
    });
    assert.deepEqual(states, [[2, undefined], [0, "5xx_error"]]);
    assert.equal(app.lists.todos[1].title, "good");
  },
);

alone("a save that cannot be stored fails and stays unsaved", async (page, app) => {
  const seen = await page.evaluate(async () => {
    const store = todos(), [milk] = await store.fetch(), { put } = IDBObjectStore.prototype;
    IDBObjectStore.prototype.put = () => {
      throw new DOMException("full", "QuotaExceededError");
    };
    const item = store.newItem({ title: "a" }), first = failureOf(store.save());
    store.setValue(item, "title", "b");
    const codes = [await failureOf(store.save()), await first];
    IDBObjectStore.prototype.put = put;
    const dirty = [store.isDirty(item), store.isDirty(milk)];
    await store.save();
    return [codes, dirty];
  });
  assert.deepEqual(seen, [["storage_full", "storage_full"], [true, false]]);
  assert.deepEqual(app.received, ['POST /api/todos {"title":"b"}']);
});

alone(
  "revert restores an item that was changed and then deleted, in its place",
  async (page, app) => {
    app.lists.todos.push({ id: 2, title: "eggs" });
    const restored = await page.evaluate(async () => {
      const store = todos(), [milk] = await store.fetch();
      store.setValue(milk, "title", "tea");
      store.deleteItem(milk);
      store.revert();
      await store.save();
      return titles();
    });
    assert.deepEqual([restored, app.received], [["milk", "eggs"], []]);
  },
);

alone("a row keeps its shape, and new rows may refer to each other", async (page, app) => {
  const row =
    '{"id":1,"tags":["a"],"none":[],"grid":[[1],[2]],"by":{"id":2,"name":"x"},"__proto__":1}';
  app.lists.todos = [JSON.parse(row), { id: 2 }];
  await page.evaluate(async () => {
    const store = todos(), [first] = await store.fetch();
    store.setValue(store.getValue(first, "by"), "name", "y");
    const a = store.newItem({}), b = store.newItem({ friend: a });
    store.setValue(a, "friend", b);
    await store.save();
  });
  assert.deepEqual(app.lists.todos[0], JSON.parse(row.replace('"x"', '"y"')));
  assert.deepEqual(app.lists.todos.slice(2).map(({ id, friend }) => [id, friend._reference]), [[
    42,
    43,
  ], [43, 42]]);
});

alone(
  "refresh keeps items and notifies; fetch can be awaited, aborted, and fail",
  async (page, app) => {
    app.lists.todos.push({ id: 2, title: "eggs", at: { shop: 1 } }, {
      id: 3,
      title: "a".repeat(200),
    });
    app.lists.twins = [{ id: 1 }, { id: "1" }];
    const first = await page.evaluate(async () => {
      const store = todos(),
        request = store.fetch({ onComplete: () => reportError("not aborted") });
      request.abort();
      const twins = offline.getDataStore("twins", { url: "/api/twins" });
      return [
        await request.catch((error) => error.name),
        (await store.fetch({ query: { title: `${"*a".repeat(30)}*b` } })).length,
        await new Promise((resolve) => twins.fetch({ onError: (error) => resolve(error.code) })),
      ];
    });
    assert.deepEqual(first, ["AbortError", 0, "bad_data"]);
    app.lists.todos = [{ id: 1, title: "oat milk" }, app.lists.todos[1], { id: 4 }];
    const notes = await page.evaluate(async () => {
      const store = todos(), [milk] = await store.fetch(), notes = [];
      for (const name of ["onNew", "onSet", "onDelete"]) {
        store[name] = (item, ...rest) => notes.push([name, store.getIdentity(item), ...rest]);
      }
      await store.refresh();
      store.unsetAttribute(milk, "title");
      return [...notes.slice(0, -1), await failureOf(store.refresh())];
    });
    assert.deepEqual(notes, [["onNew", 4, null], ["onSet", 1, "title", "milk", "oat milk"], [
      "onDelete",
      3,
    ], "unsaved_changes"]);
  },
);

alone("one user's copies and writes are not another's", async (page, app) => {
  await page.evaluate(
    async () => (offline.user = "ann", await offline.source({ url: "/api/todos" }).get()),
  );
  app.apiDown = true;
  const code = await page.evaluate(async () => {
    const source = offline.source({ url: "/api/todos" });
    await source.post({});
    offline.user = "bob";
    return failureOf(source.get());
  });
  app.apiDown = false;
  await page.evaluate(() => offline.sync());
  assert.deepEqual([code, app.received], ["offline", []]);
  await page.evaluate(() => (offline.user = "ann", offline.sync()));
  assert.equal(app.received.length, 1);
});

alone("readiness is never missed, and the SDK says that there is no proxy", async (page, app) => {
  app.pages["/__offline/state"] = "<h1>A server that answers everything</h1>";
  app.pages["/twice"] = pageWith(
    `<script src="/sdk.js"></script><script>first = offline; seen = [];
    offline.onLoad = () => seen.push("assigned");
    addEventListener("appReady", () => seen.push("event"));</script>
    <script src="/sdk.js" data-require-durable-cache></script>`,
  );
  await visit(page, `${app.url}/twice`);
  const seen = await page.evaluate(async () => {
    await new Promise((resolve) => offline.onLoad(resolve));
    const codes = [offline.cache("/a"), offline.bridge.call("toast")].map(failureOf);
    return [...seen, first === offline, offline.hasDurableCache, ...await Promise.all(codes)];
  });
  assert.deepEqual(seen, ["event", "assigned", true, false, "no_proxy", "no_host"]);
  await page.getByRole("status").getByText("install offline-proxy").waitFor();
});

alone("a host on an injected channel answers toast and asks goBack", async (page) => {
  const calls = [];
  await page.exposeFunction("toHost", async (text) => {
    const { method, params, callback } = JSON.parse(text);
    calls.push([method, params]);
    const args =
      { toast: '"shown"', wrapped: "{result: 5}", nope: 'null, "Unknown method"' }[method];
    if (args) await page.evaluate(`${callback}(${args})`);
  });
  const seen = await page.evaluate(async () => {
    globalThis.AppSDK = { postMessage: toHost };
    const { call } = offline.bridge, before = Object.keys(globalThis).length;
    return [
      await call("toast", { text: "hi" }),
      await call("wrapped"),
      await call("nope").catch((error) => [error.code, error.message]),
      await failureOf(call("silent", null, { timeout: 0.05 })),
      Object.keys(globalThis).length - before,
    ];
  });
  assert.deepEqual(seen, ["shown", 5, ["host_error", "Unknown method"], "timeout", 0]);
  assert.deepEqual(calls[0], ["toast", { text: "hi" }]);

  await page.evaluate(() => {
    globalThis.removers = ["page", "sheet", "dialog"].map((n) =>
      offline.bridge.hook("goBack", (p) => n + p)
    );
  });
  const goBack = () => page.evaluate("window.callJS.goBack?.(1)");
  assert.equal(await goBack(), "dialog1");
  await page.evaluate("removers[1](); removers[2](); removers[2]()");
  assert.equal(await goBack(), "page1");
  await page.evaluate("removers[0]()");
  assert.equal(await goBack(), undefined);
});

browserCases("the SDK with no proxy", CASES, async (context, app, run) => {
  await run(await visit(context, `${app.url}/alone`), app);
});
