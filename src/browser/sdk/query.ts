import type { FetchArgs, Item } from "./api.ts";
import { owns } from "./common.ts";

const ANY_RUN = 0;
const ANY_ONE = 1;

export function valuesOf(item: Item, attribute: string): readonly unknown[] {
  return owns(item, attribute) ? item[attribute] : [];
}

/** Not a RegExp, on which a pattern with many `*`, as typed into a search box, can take forever. */
function matchesWildcards(pattern: (string | number)[], text: string): boolean {
  let p = 0, t = 0, star = -1, resume = 0;
  while (t < text.length) {
    if (pattern[p] === ANY_RUN) [star, resume] = [p++, t];
    else if (pattern[p] === ANY_ONE || pattern[p] === text[t]) [p, t] = [p + 1, t + 1];
    else if (star >= 0) [p, t] = [star + 1, ++resume];
    else return false;
  }
  while (pattern[p] === ANY_RUN) p++;
  return p === pattern.length;
}

/** As in Dojo, a pattern may match any one line of the text. */
function wildcardTest(source: string, ignoreCase: boolean): (text: string) => boolean {
  const fold = (text: string): string => ignoreCase ? text.toLowerCase() : text;
  const pattern = (fold(source).match(/\\?[^]/g) ?? [])
    .map((token) => token === "*" ? ANY_RUN : token === "?" ? ANY_ONE : token.slice(-1));
  const lines = (text: string): string[] =>
    pattern.includes("\n") ? [text] : text.split(/[\n\r\u2028\u2029]/);
  return (text) => lines(fold(text)).some((line) => matchesWildcards(pattern, line));
}

/** Strings and RegExps match the text of plain values; anything else matches only itself. */
export function valueTest(wanted: unknown, ignoreCase: boolean): (value: unknown) => boolean {
  const textTest = typeof wanted === "string"
    ? wildcardTest(wanted, ignoreCase)
    : wanted instanceof RegExp && ((text: string) => text.search(wanted) >= 0);
  return (value) =>
    textTest && typeof value !== "object" ? textTest(String(value)) : value === wanted;
}

export function matching(items: Item[], { query, queryOptions }: FetchArgs): Item[] {
  const tests = Object.entries(query ?? {}).map(([attribute, wanted]) => {
    const test = valueTest(wanted, queryOptions?.ignoreCase ?? false);
    return (item: Item) => valuesOf(item, attribute).some(test);
  });
  return items.filter((item) => tests.every((test) => test(item)));
}

/** A missing value counts as the greatest. */
function compareValues(a: unknown, b: unknown): number {
  const isMissing = (value: unknown): boolean => value === undefined || value === null;
  if (isMissing(a) || isMissing(b)) return Number(isMissing(a)) - Number(isMissing(b));
  return (a as number) > (b as number) ? 1 : (a as number) < (b as number) ? -1 : 0;
}

export function sortItems(
  items: Item[],
  { sort }: FetchArgs,
  comparators: Record<string, typeof compareValues>,
): void {
  const keys = (sort ?? []).filter(({ attribute }) => attribute);
  if (keys.length === 0) return;
  items.sort((a, b) => {
    for (const { attribute, descending } of keys) {
      const compare = owns(comparators, attribute) ? comparators[attribute] : compareValues;
      const order = compare(valuesOf(a, attribute)[0], valuesOf(b, attribute)[0]);
      if (order !== 0) return descending ? -order : order;
    }
    return 0;
  });
}
