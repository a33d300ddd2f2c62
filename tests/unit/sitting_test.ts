import assert from "node:assert/strict";
import { namesSignIn, namesSignOut } from "../../src/exchange/mod.ts";
import { decide } from "../../src/queue/mod.ts";
import { samePerson } from "../../src/session/proof.ts";
import { test } from "../support/test.ts";

const idsOf = (names, known) =>
  samePerson(names, Object.entries(known).map(([id, names]) => ({ id, names }))).map(({ id }) =>
    id
  );

test("proof follows a chain of names, and stops at a contradiction", () => {
  const known = {
    byHost: { host: "u-42" },
    both: { host: "u-42", signIn: "ann" },
    bob: { signIn: "bob" },
    tenant1: { signIn: "admin", identity: "1" },
    tenant2: { signIn: "admin", identity: "2" },
    byEmail: { signIn: "admin@one", identity: "1" },
  };
  assert.deepEqual(idsOf({ signIn: "ann" }, known), ["byHost", "both"]);
  assert.deepEqual(idsOf({ signIn: "Ann" }, known), []);
  assert.deepEqual(idsOf({}, known), []);
  assert.deepEqual(idsOf({ signIn: "admin" }, known), []);
  assert.deepEqual(idsOf({ signIn: "admin", identity: "1" }, known), ["tenant1", "byEmail"]);
});

test("a sign-in or sign-out is a whole word, in any spelling", () => {
  const signIns = ["login", "wp-login.php", "sign_in", "Login.aspx", "auth.signIn", "login_check"];
  const signOuts = ["logout", "sign-out", "LogOff", "auth.logout", "logout.php"];
  const others = ["signing-requests", "logins", "login-attempts", "sign-off", "catalogIn", "blog"];
  const all = [...signIns, ...signOuts, ...others];
  assert.deepEqual([all.filter(namesSignIn), all.filter(namesSignOut)], [signIns, signOuts]);
});

test("a write that is told to come back later is set aside after a day", () => {
  const after = (status, isOverdue) =>
    decide({ kind: "answered", status, meaning: "error" }, { method: "POST", isOverdue });
  assert.deepEqual([after(503, false), after(503, true), after(429, true)], [
    { state: "pending" },
    { state: "dropped", reason: "5xx_error" },
    { state: "dropped", reason: "4xx_error" },
  ]);
});
