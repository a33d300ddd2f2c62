import assert from "node:assert/strict";
import fc from "fast-check";
import { requestFilter } from "../../src/rewrite/mod.ts";
import { BASE_MAP, filterFor, PROXY, ROOT_MAP, runFilter, UP } from "../support/rewrite.ts";
import { test } from "../support/test.ts";

const SETTINGS = { seed: 19, numRuns: 1500 };

const URL_PIECES = [
  ...[UP, `${UP}/base`, `${UP}/base/a`, "https:\\/\\/app.example.com\\/base", "//app.example.com"],
  ...["wss://app.example.com", "https:", "//", "&#x2F;", "\\u002F", "/base", "/base/", "?u="],
  ...["url(", "@import ", "image-set(", "&quot;", "\\n", "\x83", "\xe9", "x".repeat(2040)],
  ..."/\\.:@%-,;=()\"' \nahsw4",
];
const HTML_PIECES = [
  ...["<!doctype html>", "<html>", '<html a="', "<head>", "<header>", "<meta charset=a>", "<?x"],
  ...["\xef\xbb\xbf", "<!--", "-->", "--!>", "<script>", "</script>", "<style>", "</style", "<"],
  ...["<textarea>", "</textarea>", '<a href="', "<img srcset='", "<a onclick=", '">', ">", "/>"],
  ...["<script type=importmap>", "<link integrity=a href=", '<p style="', "<script"],
  `<meta http-equiv=content-security-policy content="default-src ${UP} 'sha256-A'">`,
  `<meta http-equiv=content-security-policy content="script-src 'unsafe-hashes'">`,
];
const REQUEST_PIECES = [
  ...[PROXY, encodeURIComponent(PROXY), "http:\\/\\/localhost:4915", "//[::1]:4915", "%5C", "%25"],
  ...["\r\n--b", "--b", "--", "\r\n", "\r\n\r\n", "\r\n--b\r\n\r\n", "; filename=a"],
  "\r\n--b\r\nContent-Disposition: form-data; name=a",
  ...URL_PIECES,
];

const textOf = (pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 30, size: "max" }).map((all) => all.join(""));
const maps = fc.constantFrom(ROOT_MAP, BASE_MAP);
const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 90 })), {
  minLength: 1,
});

function split(text, sizes) {
  const chunks = [];
  for (let at = 0; at < text.length;) {
    chunks.push(text.slice(at, at += sizes[chunks.length % sizes.length]));
  }
  return chunks;
}

/** Also checks that the inputs give the filter something to do. */
function assertSplitsAgree(pieces, makeFilter) {
  let changed = 0;
  fc.assert(
    fc.property(textOf(pieces), maps, sizes, (text, map, sizes) => {
      const whole = runFilter(makeFilter(map), text);
      if (whole !== text) changed++;
      assert.equal(runFilter(makeFilter(map), ...split(text, sizes)), whole);
    }),
    SETTINGS,
  );
  assert.ok(changed > SETTINGS.numRuns / 50, `only ${changed} inputs were rewritten`);
}

test("any split of a page gives the same output", () => {
  const inject = { sdk: true, widget: true };
  for (const pieces of [[...HTML_PIECES, ...URL_PIECES], HTML_PIECES]) {
    assertSplitsAgree(pieces, (map) => filterFor("text/html", { map, inject }));
  }
});

for (const type of ["text/css", "application/json"]) {
  test(`any split of ${type} gives the same output`, () => {
    assertSplitsAgree(URL_PIECES, (map) => filterFor(type, { map }));
  });
}

for (const type of ["text/plain", "multipart/form-data; boundary=b"]) {
  test(`any split of a ${type} request gives the same output`, () => {
    assertSplitsAgree(REQUEST_PIECES, (map) => requestFilter({ "content-type": type }, map));
  });
}

test("a tag near the size limit gives the same output in any split", () => {
  for (let length = 256 * 1024 - 25; length < 256 * 1024 - 20; length++) {
    const text = `<a href="/base/a" b="${"x".repeat(length)}"><a href="/base/b">`;
    const run = (...chunks) => runFilter(filterFor("text/html", { map: BASE_MAP }), ...chunks);
    assert.ok(run(text).endsWith('<a href="/b">'));
    assert.ok(run(...split(text, [65536])) === run(text));
  }
});

test("JSON that is read and sent back reaches the upstream as it left", () => {
  fc.assert(
    fc.property(fc.array(textOf(URL_PIECES), { maxLength: 3 }), maps, (values, map) => {
      const json = JSON.stringify(values).replace(/[^\0-\x7f]/g, "?");
      const read = JSON.parse(runFilter(filterFor("application/json", { map }), json));
      const filter = requestFilter({ "content-type": "application/json" }, map);
      assert.equal(runFilter(filter, JSON.stringify(read)), json);
    }),
    SETTINGS,
  );
});
