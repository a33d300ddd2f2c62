import assert from "node:assert/strict";
import { findAssets } from "../../src/rewrite/mod.ts";
import { test } from "../support/test.ts";

const found = async (text, type) =>
  (await findAssets(text, type)).map(({ kind, reference }) => `${kind} ${reference}`);

test("a page needs its styles, scripts and images, but not its links", async () => {
  const html = `<!doctype html><LINK REL="Stylesheet" href="a.css?x&amp;y">
    <link rel="shortcut icon" href=i.ico><link rel=manifest href=m.json>
    <link rel=preload as=font href=f.woff2><link rel=modulepreload href=p.js>
    <link rel=next href=no><link rel=prefetch href=no><link rel=canonical href=no>
    <script src=" s.js "></script><script src=s.js></script>
    <script type=importmap>{"imports":{"a":"/a.js","b/":"/no/"},"scopes":{"/":{"c":"/c.js"}}}</script>
    <script type=importmap>broken</script><script type=text/template>import "./no.js"</script>
    <script type=module>import "a"; import "./m.js"</script><style>p{top:url(b.png)}</style>
    <a href=no>no</a><form action=no></form><iframe src=no></iframe><!-- <img src=no> -->
    <img src="data:image/png;base64,AA" srcset="w_1,h_1.png 1x,two.png, three.png 3x"><img src="">
    <video src=no poster=v.jpg><source src=no></video><p style="top:url('p.png')">
    <svg><use href="sprite.svg#a"/><use href="#b"/></svg>`;
  assert.deepEqual(await found(html, "text/html; charset=utf-8"), [
    "style a.css?x&y",
    "image i.ico",
    "other m.json",
    "font f.woff2",
    "script p.js",
    "script s.js",
    "script /a.js",
    "script /c.js",
    "script ./m.js",
    "image b.png",
    "image w_1,h_1.png",
    "image two.png",
    "image three.png",
    "image v.jpg",
    "image p.png",
    "image sprite.svg",
  ]);
});

test("a page's references honour its base", async () => {
  const page = "https://app.test/one/two";
  for (const base of ["/v2/", "../v2/x?a/b", "v2/", "https://cdn.test/v2/", "//cdn.test", ".."]) {
    for (const src of ["a.png", "../a.png", "/a.png", "?a", "//b.test/a", "https://b.test/a"]) {
      const [{ reference }] = await findAssets(`<base href=${base}><img src=${src}>`, "text/html");
      assert.equal(new URL(reference, page).href, new URL(src, new URL(base, page)).href);
    }
  }
});

test("a stylesheet needs its imports, fonts and images", async () => {
  const css = String.raw`@import "a.css"; @IMPORT url(b.css) print; /* url(no) */
    @namespace svg url(http://www.w3.org/2000/svg);
    @font-face { font-family: "no"; src: local("no"), url( 'f' ) format("woff2") }
    p { content: "url(no)"; a: url(a\ b.png), url(data:a;b), url(#no);
        b: image-set("c.avif" type("image/avif"), url(d.png) 2x, "e.png" 3x); content: "no" }`;
  assert.deepEqual(await found(css, "text/css"), [
    "style a.css",
    "style b.css",
    "font f",
    "image a b.png",
    "image c.avif",
    "image d.png",
    "image e.png",
  ]);
});

test("a module needs its static and literal dynamic imports", async () => {
  const source = `import a,{b}from"./a.js";export*from'../b.js';import "bare";
    import c from "/c.css" with { type: "css" }; // import "./no.js"
    const quote = /"/, text = 'import "./no.js"'; import("./d.js"); import("./no" + a);
    new Worker(new URL("w.js", import.meta.url)); new URL(".", import.meta.url);`;
  assert.deepEqual(await found(source, "text/javascript"), [
    "script ./a.js",
    "script ../b.js",
    "style /c.css",
    "script ./d.js",
    "script w.js",
  ]);
  assert.deepEqual(await found("import {{{ `", "text/javascript"), []);
  assert.deepEqual(await found('"url(a.png)"', "application/json"), []);
});

test("megabytes of inline data do not hide what follows", async () => {
  const data = `data:image/png;base64,${"A".repeat(8_000_000)}`;
  const css = `a{b:url(${data});c:url("${data}");d:url(e.png)}`;
  assert.deepEqual(await found(css, "text/css"), ["image e.png"]);
});
