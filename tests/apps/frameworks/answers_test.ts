// Answers that the installed frameworks do not give: those of older versions, and damaged ones.
import assert from "node:assert/strict";
import { dialectsOf, judge } from "../../../src/dialects/mod.ts";
import { test } from "../../support/test.ts";

const post = (target, headers = {}) => ({ method: "POST", target, headers, fields: [] });

/** Gives a function from an answer to its judgement's kind, or to where it redirects. */
const judgeOf = (request, type) => async (text, status = 200, headers = {}) => {
  const judgement = await judge(
    { status, text, headers: { "content-type": type, ...headers } },
    request,
  );
  return judgement?.location ?? judgement?.kind;
};

const next = judgeOf(post("/", { "next-action": "7f" }), "text/x-component");
const kit = judgeOf(post("/?/add"), "application/json");
const router = judgeOf(post("/notes.data"), "text/x-script");
const stream = judgeOf(
  post("/rpc/add", { "trpc-accept": "application/jsonl" }),
  "application/json",
);
const inertia = judgeOf(post("/notes", { "x-inertia": "true" }), "application/json");
const htmx = judgeOf(post("/notes", { "hx-request": "true" }), "text/html");

const nextReturns = (value) => next(`0:{"a":"$@1"}\n1:${JSON.stringify(value)}\n`);
const inertiaPage = (page) =>
  inertia(JSON.stringify({ props: {}, ...page }), 200, { "x-inertia": "true" });

test("SvelteKit 2's failure has status 200", async () => {
  assert.equal(await kit('{"type":"failure","status":400,"data":"[{\\"a\\":1},true]"}'), "refused");
  assert.equal(await kit('{"type":"failure","status":401,"data":"-1"}'), "sign-in");
});

test("Next 14's result is the first of a list", async () => {
  assert.equal(await next('0:["$@1",["build",null]]\n1:{"id":7}\n'), "stored");
  assert.equal(await next('0:["$@1",["build",null]]\n1:{"error":"No"}\n'), "refused");
});

test("Remix redirects with a header", async () => {
  const remix = judgeOf(post("/notes?_data=routes%2Fnotes"), "");
  assert.equal(await remix("", 204, { "x-remix-redirect": "/login" }), "/login");
});

test("Next's action may throw after status 200 has left", async () => {
  assert.equal(await next('0:{"a":"$@1"}\n1:E{"digest":"7"}\n'), "refused");
});

test("a row of text in Next's answer is skipped by its length in bytes", async () => {
  assert.equal(await next('2:T8,éé\n1:E0:{"a":"$@1"}\n1:{"id":7}\n'), "stored");
});

test("an answer that lacks its result is unclear", async () => {
  assert.equal(await next('0:{"a":"$@1"}\n'), "unclear");
  assert.equal(await next(null), "unclear");
  assert.equal(await stream('{"0":[[0],[null,0,0]]}\n'), "unclear");
  assert.equal(await stream('{"0":[[0],[null,0,0]]}\n[0,1,{}]\n'), "unclear");
  assert.equal(await router('[{"_1":2},"da'), "unclear");
  assert.equal(await router('[{"_1":2},"data",["P",2]]\n'), "unclear");
  assert.equal(await kit('{"type":"success","status":200,"data":"[{"}'), "unclear");
  assert.equal(await inertia("{}", 200, { "x-inertia": "true" }), "unclear");
});

test("a value that holds itself is still judged", async () => {
  assert.equal(await router('[{"_1":2},"data",{"_3":2},"error"]\n'), "refused");
  assert.equal(await next('0:{"a":"$@1"}\n1:{"self":"$1"}\n'), "stored");
  assert.equal(await stream('{"0":[[0],[null,0,0]]}\n[0,0,[[0],[null,0,0]]]\n'), "unclear");
  const wide = JSON.stringify([Array(1000).fill(0)]);
  assert.equal(await kit(JSON.stringify({ type: "success", data: wide })), "unclear");
});

test("React Router's instance of a class is read like an object", async () => {
  const table = [{ _1: 2 }, "data", ["SingleFetchClassInstance", 3], { _4: 5 }, "ok", false];
  assert.equal(await router(JSON.stringify(table)), "refused");
});

test("an action that stored a part is not sent again after a sign-in", async () => {
  assert.equal(await nextReturns({ error: "Unauthorized" }), "sign-in");
  assert.equal(await nextReturns({ saved: 2, error: "Unauthorized" }), "refused");
});

test("a bare message is doubted only if it reads like an error", async () => {
  assert.equal(await nextReturns({ message: "Please enter a valid email" }), "unclear");
  assert.equal(await nextReturns({ message: "Added" }), "stored");
  assert.equal(await htmx("The name is required"), "unclear");
  assert.equal(await htmx("Saved"), "stored");
});

test("Inertia's errors may be flashed, or lie in a bag", async () => {
  assert.equal(await inertiaPage({ props: { errors: { note: { text: "No" } } } }), "refused");
  assert.equal(await inertiaPage({ props: { errors: { note: {} } } }), "stored");
  assert.equal(await inertiaPage({ flash: { error: "No" } }), "refused");
  assert.equal(await inertiaPage({ component: "Guest", url: "/users/sign_in?a=1" }), "sign-in");
});

test("a tRPC procedure is named without its router", () => {
  const request = post("/trpc/viewer.logout?batch=1");
  assert.equal(dialectsOf(request)[0].operation(request).name, "logout");
});
