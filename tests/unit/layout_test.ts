import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { ROOT } from "../support/process.ts";
import { test } from "../support/test.ts";

/** From the first column of the manual's table, so that the two cannot differ. */
const LEVELS = readFileSync(`${ROOT}docs/architecture.md`, "utf8").split("\n## ")[1]
  .match(/^\| `[^|]*/gm).map((cell) => cell.match(/\w+/g)).filter(([name]) => name !== "browser");

const SOURCES = readdirSync(`${ROOT}src`, { recursive: true })
  .map((path) => path.replaceAll("\\", "/")).filter((path) => path.endsWith(".ts"))
  .map((path) => ({ path, text: readFileSync(`${ROOT}src/${path}`, "utf8") }));

const folderOf = (path) => path.split("/")[0];
const levelOf = (path) => LEVELS.findIndex((level) => level.includes(folderOf(path)));

function importsOf({ path, text }) {
  const pattern = /(?:^(?:import|export) (type )?[^;]*?from |import\()"(\.[^"]+)"( with)?/gm;
  return [...text.matchAll(pattern)].map(([, isType, to, isText]) => ({
    from: path,
    to: posix.join(posix.dirname(path), to),
    isCode: !isType && !isText,
  }));
}

function isAllowed({ from, to, isCode }) {
  if (folderOf(from) === folderOf(to)) return true;
  if ([from, to].map(folderOf).includes("browser")) return !isCode;
  return levelOf(from) >= 0 && levelOf(to) > levelOf(from);
}

test("imports point down the layers, and pages share only types with the rest", () => {
  const imports = SOURCES.flatMap(importsOf);
  assert.ok(imports.length > SOURCES.length);
  assert.deepEqual(imports.filter((one) => !isAllowed(one)), []);
  const upwards = { path: "cache/a.ts", text: 'import { a } from "../reads/mod.ts";' };
  assert.deepEqual(importsOf(upwards).map(isAllowed), [false]);
});

test("only src/platform names Deno", () => {
  const naming = SOURCES.filter(({ text }) => /\bDeno\./.test(text)).map(({ path }) => path);
  assert.deepEqual([...new Set(naming.map(folderOf))], ["platform"]);
});
