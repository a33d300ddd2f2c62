import assert from "node:assert/strict";
import { PAGE_LOAD, passwordOf, submit } from "./accounts.ts";
import { NOT_STORED, numberOf } from "./model_app.ts";
import { goOffline, goOnline } from "./proxy.ts";

/** The people at one device, who take turns with the app. Each method is a step of the model. */
export function modelDevice({ proxy, origin, app, style, manners, users, writes }) {
  /** Who last signed in, and has not signed out. */
  let user = null, credentials = {};
  const accept = style.form ? PAGE_LOAD : { accept: "application/json" };
  const htmx = manners.signInRequest === "HX-Redirect"
    ? { "hx-request": "true", accept: "*/*", "sec-fetch-mode": "cors" }
    : {};
  const get = (path) => proxy.get(path, { ...accept, ...credentials });

  async function attemptSignIn(name, password) {
    await proxy.get(style.signInPage, PAGE_LOAD);
    return await style.signIn(proxy, name, password, app);
  }

  const device = {
    acknowledged: [],
    retried: new Set(),
    /** How often a user got a stored page of their own. */
    offlineReads: 0,

    async signIn({ name }) {
      if (!origin.server) await goOnline(origin, proxy);
      const answer = await attemptSignIn(name, passwordOf(name));
      assert.ok(answer.status < 400 && !answer.headers["x-offline-queue-id"], "a sign-in is live");
      user = name;
      credentials = style.carry?.(answer.json.token) ?? {};
      // Nobody else opens the second, so no copy of their own hides a leak of it.
      for (const page of [0, name]) await device.read({ page });
    },

    async failSignIn({ name }) {
      const answer = await attemptSignIn(name, "wrong");
      assert.ok(!answer.headers["x-offline-queue-id"], "a password is never queued");
    },

    async signOut() {
      await (style.form ? get(style.signOut) : proxy.post(style.signOut, {}, credentials));
      [user, credentials] = [null, {}];
    },

    async write({ fates, name }) {
      if (!user) await device.signIn({ name });
      const n = writes.push({ user, fates: [...fates] }) - 1, path = style.write(n);
      const { status, headers } = style.form
        ? await submit(proxy, path, { n }, htmx)
        : await proxy.post(path, { n }, { ...credentials, ...htmx });
      if (status < 400 && !headers[NOT_STORED]) device.acknowledged.push(n);
    },

    async read({ page }) {
      const owner = /Notes of (\w+)/.exec((await get(style.page(page))).text)?.[1];
      if (!owner) return;
      assert.equal(owner, user, "no answer reaches another user");
      if (!origin.server) device.offlineReads++;
    },

    /** An outage begins or ends. During one, every page is looked at. */
    async flip() {
      if (!origin.server) return await goOnline(origin, proxy);
      await goOffline(origin, proxy);
      for (const page of [0, 1, 2, ...users]) await device.read({ page });
    },

    expire: () => app.expire(),
    restart: ({ signal }) => proxy.restart({}, signal),

    /** Someone has checked which set-aside writes are missing, and sends them again. */
    async retry() {
      for (const list of ["/queue/dropped", "/queue/delivered"]) {
        // In one page, since the lists change meanwhile.
        for (const write of await proxy.list(`${list}?limit=1000`)) {
          const n = numberOf(write);
          if (write.needsReview === false || app.stored.includes(n)) continue;
          device.retried.add(n);
          await proxy.admin("POST", `${list}/${write.id}/retry`);
        }
      }
    },
  };
  return device;
}
