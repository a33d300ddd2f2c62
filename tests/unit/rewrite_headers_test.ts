import assert from "node:assert/strict";
import { rewriteHeaders } from "../../src/rewrite/mod.ts";
import { BASE_MAP, PROXY, ROOT_MAP, UP } from "../support/rewrite.ts";
import { test } from "../support/test.ts";

function check(map, name, cases) {
  for (const [before, after = before] of cases) {
    const headers = { [name]: before };
    rewriteHeaders(headers, map);
    assert.equal(headers[name], after);
  }
}

test("Location leads through the proxy, with its path as written", () => {
  for (const name of ["location", "content-location", "hx-redirect", "x-inertia-location"]) {
    check(ROOT_MAP, name, [
      [`${UP}/a/'b'?next=${UP}/c#d`, `${PROXY}/a/'b'?next=${UP}/c#d`],
      ["HTTPS://APP.example.com:443?q", `${PROXY}/?q`],
      ["//app.example.com/a", `${PROXY}/a`],
      ["/a"],
      ["../a"],
      [`${UP}.evil.test/`],
      [`${UP}@evil.test/`],
      [`${UP}:8443/`],
      [`https://sso.test/?redirect_uri=${UP}/back`],
      ["myapp://app.example.com/"],
      ["https://"],
    ]);
  }
});

test("with a base path, a redirect out of it is not mistaken for one inside", () => {
  check(BASE_MAP, "location", [
    [`${UP}/base/a`, `${PROXY}/a`],
    ["/base", "/"],
    ["/base/a?b", "/a?b"],
    ["/base//evil.test", `${PROXY}//evil.test`],
    ["/basement", `${UP}/basement`],
    ["/base/../a", `${UP}/base/../a`],
    [`${UP}/other`],
    ["//other.test/base/a"],
  ]);
});

test("Link, Refresh, CORS and the worker scope are translated", () => {
  check(BASE_MAP, "link", [[
    `<${UP}/base/a,b>; title="</base/c>", </base/d>; rel=next, <https://other.test/>`,
    `<${PROXY}/a,b>; title="</base/c>", </d>; rel=next, <https://other.test/>`,
  ]]);
  check(BASE_MAP, "refresh", [
    ["5"],
    [`0; URL='${UP}/base/a'`, `0; URL='${PROXY}/a'`],
    ["0;/base/a", "0;/a"],
  ]);
  check(BASE_MAP, "access-control-allow-origin", [[UP, PROXY], ["*"], ["https://other.test"]]);
  check(BASE_MAP, "service-worker-allowed", [["/", "/"], ["/base/", "/"], ["/base/a/", "/a/"]]);
});

test("a policy allows at the proxy what it allowed at the upstream", () => {
  for (const name of ["content-security-policy", "content-security-policy-report-only"]) {
    check(ROOT_MAP, name, [
      ["default-src  'self';img-src * data:;"],
      [`img-src ${UP}.evil.test ${UP}:8443 *.app.example.com`],
      ["img-src 'self'; Upgrade-Insecure-Requests; sandbox", "img-src 'self'; sandbox"],
      ["upgrade-insecure-requests, img-src 'none'", "img-src 'none'"],
      [`script-src ${UP}/js/ app.example.com`, `script-src ${PROXY}/js/ ${PROXY}`],
      ["connect-src wss://app.example.com:443", "connect-src ws://127.0.0.1:4915"],
      ["form-action *.example.com", `form-action *.example.com ${PROXY}`],
      ["default-src https: wss:", `default-src https: ${PROXY} wss: ws://127.0.0.1:4915`],
      [`report-uri ${UP}/csp`, `report-uri ${PROXY}/csp`],
    ]);
  }
  check(BASE_MAP, "content-security-policy", [
    [`img-src ${UP}/base/img/ ${UP}/other/`, `img-src ${PROXY}/img/ ${UP}/other/`],
    [`img-src ${UP}`, `img-src ${UP} ${PROXY}`],
  ]);
});

test("what would harm on loopback is dropped, and the rest is kept", () => {
  const headers = { "strict-transport-security": "max-age=9", "alt-svc": 'h3=":443"', "x-a": UP };
  rewriteHeaders(headers, ROOT_MAP);
  assert.deepEqual(headers, { "x-a": UP });
});
