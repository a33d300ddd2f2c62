import assert from "node:assert/strict";
import { UrlMap } from "../../src/http/mod.ts";
import { requestFilter, restoreTarget } from "../../src/rewrite/mod.ts";
import { BASE_MAP, PROXY, ROOT_MAP, runFilter, UP } from "../support/rewrite.ts";
import { test } from "../support/test.ts";

const send = (type, text, map = ROOT_MAP) =>
  runFilter(requestFilter({ "content-type": type }, map), text);

const ESCAPES = [
  (text) => text,
  (text) => text.replaceAll("/", "\\/"),
  (text) => text.replaceAll("/", "\\u002f"),
  (text) => text.replaceAll("/", "&#x2F;"),
];
const ENCODINGS = [
  (text) => text,
  encodeURIComponent,
  (text) => encodeURIComponent(encodeURIComponent(text)),
  (text) => encodeURIComponent(text).replaceAll("%2F", "/"),
];

test("the proxy's URLs become the upstream's under every alias and escaping", () => {
  for (const origin of [UP, `${UP}/base`, "http://[::1]:81/my%20app/v1"]) {
    const map = new UrlMap(origin, PROXY);
    for (const alias of map.proxyOrigins) {
      for (const escape of ESCAPES) {
        for (const encode of ENCODINGS) {
          const text = (url) => encode(escape(`\xe9 "${url}/a?b=${url}" ${url}.`));
          assert.equal(send("text/plain", text(alias), map), text(origin));
        }
      }
    }
  }
  assert.equal(
    send("application/json", '["ws://localhost:4915/a","//127.0.0.1:4915"]', BASE_MAP),
    '["wss://app.example.com/base/a","//app.example.com/base"]',
  );
});

test("other loopback URLs, and every other byte, stay untouched", () => {
  const text = "http://127.0.0.1:49152/ http://127.0.0.1/ http://127.0.0.2:4915 127.0.0.1:4915 " +
    "a=%7e+%20%zz&b=\x82\xa0\0\xff 1.0e3";
  assert.equal(send("application/x-www-form-urlencoded", text), text);
});

test("binary, compressed, partial and digested bodies get no filter", () => {
  const json = { "content-type": "application/json" };
  const cases = [
    {},
    { "content-type": "application/octet-stream" },
    { "content-type": "multipart/form-data" },
    { "content-type": "text/plain; charset=utf-16" },
    { ...json, "content-encoding": "gzip" },
    { ...json, "content-range": "bytes 0-9/99" },
    { ...json, "content-md5": "AA==" },
  ];
  for (const headers of cases) assert.equal(requestFilter(headers, ROOT_MAP), null);
});

test("multipart text fields are restored, and files never", () => {
  const part = (head, content) =>
    `--b 1\r\nContent-Disposition: form-data; ${head}\r\n\r\n${content}\r\n`;
  const body = (url) =>
    part('name="a"', url) +
    part('name="b"; filename="b.txt"\r\nContent-Type: text/plain', `${PROXY}\r\n\r\n--b 2`) +
    part("name=c; FILENAME*=UTF-8''c", PROXY) +
    part('name="d"\r\nContent-Type: application/octet-stream', PROXY) +
    part('name="empty"', "") +
    part('name="e"\r\nContent-Type: application/json', `"${url}/e"`) +
    `--b 1--\r\n\r\n${PROXY}`;
  assert.equal(send('multipart/form-data; boundary="b 1"', body(PROXY)), body(UP));
  for (const broken of ["", "-", "--b\r\nno end", `no boundary ${PROXY}`]) {
    assert.equal(send("multipart/form-data; boundary=b", broken), broken);
  }
});

test("a query is restored, and the path is not", () => {
  assert.equal(
    restoreTarget(`/a/${PROXY}?next=${encodeURIComponent(`${PROXY}/b`)}&c=%7e`, BASE_MAP),
    `/a/${PROXY}?next=${encodeURIComponent(`${UP}/base/b`)}&c=%7e`,
  );
  assert.equal(restoreTarget("/a", BASE_MAP), "/a");
});
