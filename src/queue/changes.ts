export type Id = string | number;
export type Item = Record<string, unknown>;

/** What a queued write does to a collection. */
export interface Change {
  /** The list's path. */
  list: string;
  op: "create" | "replace" | "patch" | "delete";
  idField: string;
  id: Id;
  value: Item;
}

/** Sixteen digits that fit a JSON number and an app's `\d+` route, and that no real id has. */
const TEMP_ID = /(?<![\d.])8999\d{12}(?!\d)/g;

export function newTempId(type: "number" | "string"): Id {
  const [random] = crypto.getRandomValues(new BigUint64Array(1));
  const digits = `8999${`${random % 10n ** 12n}`.padStart(12, "0")}`;
  return type === "number" ? Number(digits) : digits;
}

/** Puts real ids in place of temporary ones. `realOf` gives undefined where there is none. */
export function replaceIds(
  text: string,
  isJson: boolean,
  realOf: (temp: string) => Id | undefined,
): string {
  return text.replace(TEMP_ID, (temp, at: number) => {
    const real = realOf(temp);
    if (real === undefined) return temp;
    if (!isJson) return encodeURIComponent(real);
    const isBare = /[:,[]\s*$/.test(text.slice(Math.max(0, at - 200), at)) &&
      /^\s*[,\]}]/.test(text.slice(at + temp.length, at + 200));
    const json = JSON.stringify(real)
      .replace(/[^ -~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
    if (isBare || typeof real === "number") return json;
    return json.slice(1, -1);
  });
}

export function isItem(value: unknown): value is Item {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The item in an answer, bare or in an envelope. */
export function itemIn(answer: unknown, idField: string): Item | undefined {
  if (!isItem(answer)) return undefined;
  return [answer, ...Object.values(answer)].filter(isItem).find((item) => idField in item);
}

/** The array in a list's answer, bare or under the dotted `key`. */
export function itemsIn(answer: unknown, key: string | null): unknown[] | undefined {
  const items = key?.split(".").reduce((at, name) => isItem(at) ? at[name] : at, answer) ?? answer;
  return Array.isArray(items) ? items : undefined;
}

/** Null once deleted; undefined while there is nothing to change. */
export function applyToItem(
  item: Item | null | undefined,
  change: Change,
): Item | null | undefined {
  if (change.op === "delete") return null;
  if (change.op === "patch") return item && { ...item, ...change.value };
  return { ...change.value, [change.idField]: item?.[change.idField] ?? change.id };
}

/** A new item joins a list only on its first page, and if it agrees with the list's filters. */
export function applyToList(items: unknown[], change: Change, query: URLSearchParams): void {
  const at = items.findIndex((item) =>
    isItem(item) && `${item[change.idField]}` === `${change.id}`
  );
  const item = applyToItem(items[at] as Item | undefined, change);
  if (at >= 0) return void items.splice(at, 1, ...item ? [item] : []);
  const belongs = item && [...query].every(([name, value]) => {
    if (/^_?page$/.test(name)) return Number(value) <= 1;
    if (/^_?(offset|start|skip|cursor|after)$/.test(name)) return Number(value) === 0;
    return !Object.hasOwn(item, name) || query.getAll(name).includes(`${item[name]}`);
  });
  if (belongs && (change.op === "create" || query.size === 0)) items.push(item);
}
