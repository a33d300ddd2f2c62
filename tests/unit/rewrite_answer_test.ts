import assert from "node:assert/strict";
import { fromLatin1, toLatin1, UrlMap } from "../../src/http/mod.ts";
import { BASE_MAP, filterFor, PROXY, runFilter, UP } from "../support/rewrite.ts";
import { test } from "../support/test.ts";

const TYPES = ["text/html", "text/css", "application/json"];
const page = (text, options) => runFilter(filterFor("text/html", options), text);
const underBase = (text, type = "text/html") => runFilter(filterFor(type, { map: BASE_MAP }), text);

test("the upstream's URLs lead through the proxy in every spelling", () => {
  const cases = [
    [`${UP}/a?b#c`, `${PROXY}/a?b#c`],
    [UP, PROXY],
    [`See ${UP}.`, `See ${PROXY}.`],
    ["HTTPS://App.Example.COM:443/A", `${PROXY}/A`],
    ["url(//app.example.com/a)", "url(//127.0.0.1:4915/a)"],
    ['"wss://app.example.com/live"', '"ws://127.0.0.1:4915/live"'],
    [String.raw`"https:\/\/app.example.com\/a"`, String.raw`"http:\/\/127.0.0.1:4915\/a"`],
    [String.raw`"\/\/app.example.com"`, String.raw`"\/\/127.0.0.1:4915"`],
    [String.raw`\"https:\\\/\\\/app.example.com\"`, String.raw`\"http:\\\/\\\/127.0.0.1:4915\"`],
    ["https:\\u002F\\u002Fapp.example.com\\u002Fa", "http:\\u002F\\u002F127.0.0.1:4915\\u002Fa"],
    ["https&#x3A;&#x2F;&#x2F;app.example.com&#x2F;", "http&#x3A;&#x2F;&#x2F;127.0.0.1:4915&#x2F;"],
    [`"https://other.test/\\n${UP}/a"`, `"https://other.test/\\n${PROXY}/a"`],
    [`&quot;//x.test&quot;:&quot;${UP}&quot;`, `&quot;//x.test&quot;:&quot;${PROXY}&quot;`],
    [`${UP}/a.png 1x,${UP}/b.png 2x`, `${PROXY}/a.png 1x,${PROXY}/b.png 2x`],
    [`<a href=${UP}/a>`, `<a href=${PROXY}/a>`],
    [`\x83A${UP}/\x95\\ caf\xe9`, `\x83A${PROXY}/\x95\\ caf\xe9`],
    [`${UP}/in?next=${UP}/a`, `${PROXY}/in?next=${UP}/a`],
  ];
  for (const type of TYPES) {
    for (const [input, output] of cases) assert.equal(runFilter(filterFor(type), input), output);
  }
});

test("other origins and look-alikes stay untouched", () => {
  const cases = [
    `${UP}.evil.test/`,
    `${UP}munity/`,
    `${UP}-x.test/`,
    `${UP}\\u002Dx.test/`,
    `${UP}:8443/`,
    `${UP}:4430/`,
    `${UP}@evil.test/`,
    `${UP}:pass@evil.test/`,
    `${UP}:443@evil.test/`,
    `${UP},x@evil.test/`,
    `${UP}%2eevil.test/`,
    "https://user@app.example.com/",
    "https://www.app.example.com/",
    "https://app-example.com/",
    "http://app.example.com/",
    "ws://app.example.com/",
    "ftp://app.example.com/",
    `git+${UP}/repo`,
    "mail@app.example.com app.example.com/a",
    "/files//app.example.com/a",
    `https://other.test/share?u=${UP}/a`,
    `https://other.test/?a=\xe6\x97\xa5&amp;u=${UP}/a`,
    `https://archive.test/2020/${UP}/a`,
    String.raw`https:\/\/other.test\/#https:\/\/app.example.com`,
    `mailto:?body=${UP}/a`,
    `/go?to=${encodeURIComponent(UP)}`,
  ];
  for (const type of TYPES) {
    for (const input of cases) assert.equal(runFilter(filterFor(type), input), input);
  }
});

test("an upstream with a port, a hyphen or an IPv6 address is matched exactly", () => {
  const under = (origin, text) => page(text, { map: new UrlMap(origin, PROXY) });
  assert.equal(
    under("http://a.test:81", "http://a.test:81/ http://a.test:810/ http://a.test/ //a.test:81"),
    `${PROXY}/ http://a.test:810/ http://a.test/ //127.0.0.1:4915`,
  );
  assert.equal(under("https://my-app.test", "'https://my\\u002Dapp.test/'"), `'${PROXY}/'`);
  assert.equal(under("http://[::1]:81", "http://[::1]:81/a"), `${PROXY}/a`);
});

test("with a base path, links inside it lose it", () => {
  const cases = [
    [`${UP}/base/a ${UP}/base ${UP}/base?q`, `${PROXY}/a ${PROXY} ${PROXY}?q`],
    [
      "<a href='/base/a'><A HREF = /base><a href=\" /base?q\">",
      "<a href='/a'><A HREF = /><a href=\" /?q\">",
    ],
    ['<form title="a>b" action="/base/base/a">', '<form title="a>b" action="/base/a">'],
    ['<a href="/base//evil.test">', '<a href="/.//evil.test">'],
    ['<a href="&#x2F;base&#x2F;a">', '<a href="&#x2F;a">'],
    ['<img srcset="/base/a 1x,/base/b 2x, /c 3x">', '<img srcset="/a 1x,/b 2x, /c 3x">'],
    ['<p hx-get="/base/a" data-ajax--url="/base/b">', '<p hx-get="/a" data-ajax--url="/b">'],
    ['<p style="top:url(&quot;/base/a&quot;)">', '<p style="top:url(&quot;/a&quot;)">'],
    ["<style>p{top:url(/base/a)}</style>", "<style>p{top:url(/a)}</style>"],
    [
      '<meta content="0; URL=/base/a" http-equiv=Refresh>',
      '<meta content="0; URL=/a" http-equiv=Refresh>',
    ],
    [
      '<script type=importmap>{"imports":{"a":"/base/a.js"}}</script>',
      '<script type=importmap>{"imports":{"a":"/a.js"}}</script>',
    ],
    ['<svg><title/><use href="/base/a"/></svg>', '<svg><title/><use href="/a"/></svg>'],
  ];
  for (const [input, output] of cases) assert.equal(underBase(input), output);
  assert.equal(
    underBase(
      `@import "/base/a"; p{a:URL( '/base/b' );b:image-set("/base/c" 1x, "/base/d" 2x)}`,
      "text/css",
    ),
    `@import "/a"; p{a:URL( '/b' );b:image-set("/c" 1x, "/d" 2x)}`,
  );
});

test("with a base path, what is outside it or is no link stays untouched", () => {
  const cases = [
    `${UP}/ ${UP}/other ${UP}/basement ${UP}/base.css ${UP}/base-2/ ${UP}/BASE/a`,
    '<a href="/basement"><a href="/x/base/a"><a href="//base/a"><a href="/BASE/a">',
    '<input name="next" value="/base/a"> /base/a href="/base/a"',
    '<textarea><a href="/base/a"></textarea><!-- <a href="/base/a"> -->',
    `<script>let a = '<a href="/base/a">'</script>`,
    '<style>p::after{content:"/base/a"}</style>',
  ];
  for (const input of cases) assert.equal(underBase(input), input);
  assert.equal(underBase('{"path":"/base/a"}', "application/json"), '{"path":"/base/a"}');
});

test("scripts, media, downloads, ranges and UTF-16 are not rewritten", () => {
  for (const type of ["text/javascript", "image/png", "text/plain", "text/html;charset=UTF-16LE"]) {
    assert.equal(filterFor(type), null);
  }
  const json = { "content-type": "application/json" };
  assert.equal(filterFor({}), null);
  assert.equal(filterFor({ ...json, "content-disposition": "attachment; filename=a.json" }), null);
  assert.equal(filterFor({ ...json, "content-range": "bytes 0-9/99" }), null);
  for (const type of TYPES) assert.equal(filterFor(type, { urls: false }), null);
  const utf16 = `\xff\xfe${[...`<!doctype html><a href="${UP}">`].join("\0")}\0`;
  assert.equal(page(utf16, { inject: { sdk: true, widget: false } }), utf16);
});

test("a digest of the upstream's bytes is removed", () => {
  const headers = { "content-type": "text/css", "content-digest": "sha-256=:AA==:" };
  filterFor(headers);
  assert.deepEqual(headers, { "content-type": "text/css" });
});

test("inline code that a hash may pin is left as it is", () => {
  const text = (script, style, attribute, other) =>
    `<script>a("${script}")</script><style>p{a:url(${style})}</style>` +
    `<a onclick="a('${attribute}')" href="${other}">` +
    `<script type="application/json">"${other}"</script><script src="${other}/a.js"></script>`;
  const cases = [
    ["script-src 'sha256-AA=='", text(UP, PROXY, PROXY, PROXY)],
    ["style-src-elem 'sha384-AA=='", text(PROXY, UP, PROXY, PROXY)],
    ["default-src 'unsafe-hashes' 'sha256-AA=='", text(UP, UP, UP, PROXY)],
    ["script-src 'unsafe-inline'", text(PROXY, PROXY, PROXY, PROXY)],
  ];
  for (const [csp, output] of cases) {
    const headers = { "content-type": "text/html", "content-security-policy": csp };
    assert.equal(runFilter(filterFor(headers), text(UP, UP, UP, UP)), output);
    const meta = `<meta http-equiv="Content-Security-Policy" content="${csp}">`;
    assert.equal(page(meta + text(UP, UP, UP, UP)), meta + output);
  }
});

test("a meta policy is translated like the header", () => {
  const meta = (content) => `<meta http-equiv=content-security-policy content=${content}>`;
  assert.equal(
    page(meta(`"img-src &#39;self&#39; ${UP}; upgrade-insecure-requests"`)),
    meta(`"img-src 'self' ${PROXY}"`),
  );
  assert.equal(page(meta("upgrade-insecure-requests")), meta('""'));
});

test("a link with integrity is reported as the upstream wrote it", () => {
  const seen = [];
  page(
    `<link rel=stylesheet href="${UP}/base/a.css?x&amp;y" integrity="sha256-A">` +
      '<link rel=stylesheet href="/base/free.css"><!-- <link href=no.css integrity=sha256-A> -->' +
      '<link integrity=sha256-A rel=preload href="/base/\xc3\xa9.css">' +
      '<base href="/base/v2/"><link rel=stylesheet href=c.css integrity=sha256-A>',
    { map: BASE_MAP, onIntegrity: (reference) => seen.push(reference) },
  );
  assert.deepEqual(seen, [`${UP}/base/a.css?x&y`, "/base/é.css", "/base/v2/c.css"]);
});

test("only what may still become a URL or a tag is held back", () => {
  const first = (type, text) => toLatin1(filterFor(type).push(fromLatin1(text)));
  assert.equal(first("text/html", "<p>Loading"), "<p>Loading");
  assert.equal(first("text/html", "<script>a()</script>"), "<script>a()</script>");
  assert.equal(first("text/html", "<p>See https://app.exa"), "<p>See ");
  assert.equal(first("application/x-ndjson", `{"a":"${UP}"}\n`), `{"a":"${PROXY}"}\n`);
});

test("endless tags, comments and words are passed on in bounded memory", () => {
  const inject = { sdk: true, widget: false };
  const cases = [
    ['<a href="', "x"],
    ["<!--", "-"],
    ["<script>", "/"],
    ["<html ", "a "],
    ["", "<a "],
    ["", " "],
    ["", "<"],
    ["https://other.test/", `${UP}/base/`],
  ];
  for (const [start, unit] of cases) {
    const filter = filterFor("text/html", { map: BASE_MAP, inject });
    const chunk = fromLatin1(unit.repeat(Math.ceil(65536 / unit.length)));
    let held = start.length - filter.push(fromLatin1(start)).length;
    for (let count = 0; count < 10; count++) {
      held += chunk.length - filter.push(chunk).length;
      assert.ok(held < 300_000, `${held} bytes of ${start}${unit}… are held`);
    }
  }
});
