import assert from "node:assert/strict";
import { filterFor, PROXY, runFilter, UP } from "../support/rewrite.ts";
import { test } from "../support/test.ts";

const TAG = '<script src="/__offline/sdk.js"></script>';
const SDK = `${PROXY}/__offline/sdk.js`;
const CALLS = `${PROXY}/__offline/ ws://127.0.0.1:4915/__offline/`;
const inject = { sdk: true, widget: false };

function underPolicy(csp) {
  const headers = { "content-type": "text/html", "content-security-policy": csp };
  const html = runFilter(filterFor(headers, { inject }), "<!doctype html>");
  return { csp: headers["content-security-policy"], nonce: /nonce="(.*?)"/.exec(html)?.[1] };
}

test("the SDK goes once into a whole document, after its charset and before the rest", () => {
  const cases = [
    '<!DOCTYPE html>\n<html lang="a>b"><head><meta charset="utf-8">|<title>a</title><head>',
    "\xef\xbb\xbf<!-- <head> --><html><head>|<base href=//other.test>",
    '<head><meta http-equiv=Content-Type content="text/html; charset=Shift_JIS">|<script></script>',
    "<!doctype html>|<header>a</header>",
    "<!doctype html>|Hello",
    "<html>|",
    "<li>a fragment</li><html>",
    "<header>a</header>",
    "",
  ];
  for (const marked of cases) {
    const output = runFilter(filterFor("text/html", { inject }), marked.replace("|", ""));
    assert.equal(output, marked.replace("|", TAG));
  }
});

test("the widget is asked for by an attribute, also with URL rewriting off", () => {
  const options = { urls: false, inject: { sdk: false, widget: true } };
  assert.equal(
    runFilter(filterFor("text/html", options), `<html>${UP}`),
    `<html><script src="/__offline/sdk.js" data-widget></script>${UP}`,
  );
  assert.match(runFilter(filterFor("application/xhtml+xml", options), "<html>"), /data-widget=""/);
});

test("a policy gains the SDK's own URLs and nothing else", () => {
  const cases = [
    ["default-src 'self';img-src *", "default-src 'self';img-src *"],
    ["frame-ancestors 'none'", "frame-ancestors 'none'"],
    ["default-src 'none'", `default-src 'none'; connect-src ${CALLS}; script-src ${SDK}`],
    ["script-src 'unsafe-inline'", `script-src 'unsafe-inline' ${SDK}`],
    ["script-src 'self'; script-src-elem 'none'", `script-src 'self'; script-src-elem ${SDK}`],
    ["script-src 'nonce-a', connect-src a", `script-src 'nonce-a' ${SDK}, connect-src a ${CALLS}`],
  ];
  for (const [before, csp] of cases) {
    assert.deepEqual(underPolicy(before), { csp, nonce: undefined });
  }
});

test("under strict-dynamic the SDK has the page's nonce, or else a fresh one", () => {
  const csp = "script-src 'nonce-abc' 'strict-dynamic'";
  assert.deepEqual(underPolicy(csp), { csp, nonce: "abc" });
  const hashed = "script-src 'sha256-AA==' 'strict-dynamic'";
  const first = underPolicy(hashed);
  assert.equal(first.csp, `${hashed} 'nonce-${first.nonce}'`);
  assert.notEqual(underPolicy(hashed).nonce, first.nonce);
  assert.notEqual(underPolicy(`script-src 'nonce-"><b' 'strict-dynamic'`).nonce, "");
});

test("a meta policy follows the SDK and lets it call the proxy", () => {
  const meta = (csp) => `<meta http-equiv="Content-Security-Policy" content="${csp}">`;
  assert.equal(
    runFilter(filterFor("text/html", { inject }), `<head>${meta("default-src 'none'")}`),
    `<head>${TAG}${meta(`default-src 'none'; connect-src ${CALLS}`)}`,
  );
});
