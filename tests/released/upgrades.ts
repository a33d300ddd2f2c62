// Lets the released program write many kinds of folder, and opens each with this one. It needs a
// second checkout, so it is not among the usual tests:
//   git worktree add ../released e100e8d
//   deno test -A --no-check tests/released/upgrades.ts -- ../released
import assert from "node:assert/strict";
import { resolve } from "node:path";
import { accountApp, basic, cookieOf, jwt, PAGE_LOAD, passwordOf } from "../support/accounts.ts";
import { startOrigin } from "../support/origin.ts";
import { PROGRAM, programAt } from "../support/process.ts";
import { goOffline, goOnline, startProxy } from "../support/proxy.ts";
import { test } from "../support/test.ts";

const RELEASED = programAt(`${resolve(Deno.args[0])}/`);
const bearer = (token) => ({ authorization: `Bearer ${token}` });

function migration(name, fn, manners = {}) {
  test(name, async () => {
    const app = accountApp({ refuse: () => ({ status: 401, json: {} }), ...manners });
    await using origin = await startOrigin(app.handler);
    await using proxy = await startProxy(origin, {}, { program: RELEASED });
    const t = {
      app,
      proxy,
      origin,
      open: (headers, path = "/diary") => proxy.get(path, { ...PAGE_LOAD, ...headers }),
      signIn: (username, more, headers) =>
        proxy.post("/login", { username, password: passwordOf(username), ...more }, headers),
      async work(headers, body = { text: "x" }) {
        assert.equal((await t.open(headers)).status, 200);
        await goOffline(origin, proxy);
        assert.equal((await proxy.post("/entry", body, headers)).status, 202);
      },
      upgrade: () => proxy.restart({ program: PROGRAM }, "SIGTERM"),
      online: () => goOnline(origin, proxy),
      reads: async (headers) => assert.equal((await t.open(headers)).status, 200, "offline page"),
      async delivered(user = "ann") {
        await proxy.admin("POST", "/queue/drain");
        const left = [...await proxy.list("/queue"), ...await proxy.list("/queue/dropped")];
        assert.deepEqual([app.stored, left.map((w) => w.heldReason ?? w.dropReason)], [[[
          user,
          "/entry",
        ]], []]);
      },
    };
    await fn(t);
  });
}

const KINDS = {
  JWT: (app) => bearer(app.open("ann", jwt({ sub: "ann" }))),
  opaque: (app) => bearer(app.open("ann")),
  Basic: (app) => ({ authorization: app.open("ann", basic("ann", "pw")) }),
  "X-Auth-Token": (app) => ({ "x-auth-token": app.open("ann") }),
};
for (const [kind, make] of Object.entries(KINDS)) {
  migration(`${kind}: pages and writes survive`, async (t) => {
    const headers = make(t.app);
    await t.work(headers);
    await t.upgrade();
    const before = (await t.open(headers)).status;
    await t.online();
    await t.delivered();
    await t.open(headers, "/other");
    await goOffline(t.origin, t.proxy);
    assert.deepEqual([before, (await t.open(headers)).status], [200, 200]);
  });
  if (kind === "X-Auth-Token") continue;
  migration(`${kind}: an earlier user returns`, async (t) => {
    const headers = make(t.app), bob = bearer(t.app.open("bob", jwt({ sub: "bob" })));
    await t.work(headers);
    await t.open(bob);
    await t.upgrade();
    await t.online();
    await t.open(headers, "/other");
    await t.delivered();
    await goOffline(t.origin, t.proxy);
    await t.reads(headers);
  });
}

migration("cookie user with an app-wide X-Api-Key keeps her pages", async (t) => {
  const headers = { "x-api-key": "public-app-key" };
  await t.signIn("ann", {}, headers);
  await t.work(headers);
  await t.upgrade();
  await t.reads(headers);
});

migration("a new JWT after the upgrade delivers", async (t) => {
  await t.work(KINDS.JWT(t.app));
  t.app.expire();
  await t.upgrade();
  await t.online();
  const headers = KINDS.JWT(t.app);
  await t.open(headers, "/other");
  await t.delivered();
  await goOffline(t.origin, t.proxy);
  await t.reads(headers);
});

for (const [how, more] of Object.entries({ plain: {}, "company field": { company: "acme" } })) {
  migration(`signing in again after an expiry delivers: ${how}`, async (t) => {
    await t.signIn("ann", more);
    await t.work();
    t.app.expire();
    await t.upgrade();
    await t.online();
    await t.signIn("ann", more);
    await t.delivered();
  });
}

migration("a name typed with a capital delivers", async (t) => {
  await t.signIn("Ann");
  await t.work();
  t.app.expire();
  await t.upgrade();
  await t.online();
  await t.signIn("Ann");
  await t.delivered("Ann");
});

for (const kind of ["JWT", "opaque"]) {
  migration(`signed-out device, sign-in gives ${kind}`, async (t) => {
    await t.work((await t.signIn("ann")).json.token);
    await t.proxy.post("/logout", {});
    await t.upgrade();
    await t.online();
    const headers = (await t.signIn("ann")).json.token;
    await t.open(headers, "/other");
    await t.delivered();
    await goOffline(t.origin, t.proxy);
    await t.reads(headers);
  }, { routes: ({ path }, app) => path === "/login" && { json: { token: KINDS[kind](app) } } });
}

migration("signed-out device behind site-wide Basic", async (t) => {
  const site = { authorization: basic("staging", "pw") };
  await t.signIn("ann", {}, site);
  await t.work(site);
  await t.proxy.post("/logout", {}, site);
  await t.upgrade();
  await t.online();
  await t.signIn("ann", {}, site);
  await t.open(site, "/other");
  await t.delivered();
}, { routes: (request) => void delete request.headers.authorization });

for (const signsIn of [false, true]) {
  migration(`host-named user, own sign-in ${signsIn}`, async (t) => {
    const name = (user) => t.proxy.admin("PUT", "/session", { user });
    await t.signIn("ann");
    await name(signsIn ? "u-42" : "ann");
    if (signsIn) await t.signIn("ann");
    await t.work();
    await t.upgrade();
    await name(signsIn ? "u-42" : "ann");
    await t.reads();
    await t.online();
    await t.delivered();
    assert.equal((await t.proxy.admin("GET", "/session")).user, signsIn ? "u-42" : "ann");
  });
}

migration("writes before any sign-in go to the first user", async (t) => {
  await goOffline(t.origin, t.proxy);
  await t.proxy.post("/entry", {});
  await t.upgrade();
  await t.online();
  await t.signIn("ann");
  await t.delivered();
});

for (const header of ["idempotency-key", "x-request-id"]) {
  migration(`a retry under ${header} is not doubled`, async (t) => {
    const headers = { ...KINDS.JWT(t.app), [header]: "k-1" };
    await t.work(headers);
    await t.upgrade();
    await t.proxy.post("/entry", { text: "x" }, headers);
    await t.online();
    await t.delivered();
    await t.open(headers);
    await t.proxy.post("/entry", { text: "x" }, headers);
    await t.delivered();
  });
}

migration("an acknowledged record with a password is delivered", async (t) => {
  await t.signIn("ann");
  await t.work({}, { ssid: "Office", password: "wifi-key" });
  await t.upgrade();
  await t.online();
  await t.delivered();
});

migration(
  "a provider's user (no name) keeps her write over a new cookie-less launch",
  async (t) => {
    await t.open({}, "/enter");
    await t.work();
    await t.upgrade();
    await t.reads();
    await t.online();
    await t.delivered();
  },
  {
    routes: (r, app) =>
      r.path === "/enter" && !cookieOf(r, "sid") && { headers: app.cookieFor("ann"), json: {} },
  },
);

migration("a sign-in whose fields the release could not name delivers again", async (t) => {
  const signIn = () => t.proxy.post("/login", { log: "ann", pwd: "horse-battery" });
  await signIn();
  await t.work();
  t.app.expire();
  await t.upgrade();
  await t.online();
  await signIn();
  await t.delivered();
}, { routes: ({ path }, app) => path === "/login" && { headers: app.cookieFor("ann"), json: {} } });
