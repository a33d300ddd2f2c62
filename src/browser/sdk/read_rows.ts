import type { Item, Row } from "./api.ts";
import { failure, isRecord } from "./common.ts";
import type { Facts, Graph } from "./graph.ts";
import { isIdentity, temporaryId } from "./ids.ts";
import { valuesOf } from "./query.ts";

export interface Differences {
  removed: Item[];
  added: Item[];
  /** Each item that stayed, with its attributes as they were. */
  stayed: Map<Item, Item>;
}

function isNestedItem(value: unknown): value is Row {
  return isRecord(value) && !["_reference", "_type", "_value"].some((name) => name in value);
}

function checkIdentities(rows: Row[], idAttribute: string): void {
  const seen = new Set<string>();
  for (const id of rows.map((row) => row[idAttribute]).filter(isIdentity).map(String)) {
    if (seen.has(id)) throw failure("bad_data", `Two rows have the ${idAttribute} ${id}`);
    seen.add(id);
  }
}

/** Dojo's `{_reference: id}`, `{_reference: {name: …}}` and `{_type: "Date", _value}`. */
function revived(graph: Graph, value: unknown): unknown {
  if (!isRecord(value) || graph.knows(value)) return value;
  const { _reference: wanted, _type: type, _value: text } = value;
  if (type === "Date" && graph.hasTypedDates) return new Date(text as string);
  if (!isRecord(wanted)) return (isIdentity(wanted) && graph.find(wanted)) || value;
  const isWanted = (item: Item): boolean =>
    Object.entries(wanted).every(([name, one]) => valuesOf(item, name).includes(one));
  return graph.items(true).find(isWanted) ?? value;
}

/**
 * Makes the graph hold `rows`. An item that is still there stays the same object, since widgets
 * hold on to it. Unsaved items are left alone.
 */
export function readRows(graph: Graph, rows: Row[], hierarchical: boolean): Differences {
  const { idAttribute } = graph;
  checkIdentities(rows, idAttribute);
  const unsaved = new Set([...graph.all].filter((item) => graph.undo.has(item)));
  const before = new Map(
    graph.items(true).filter((item) => !unsaved.has(item)).map((item) => [item, { ...item }]),
  );
  const keyOf = (home: Facts["home"], id: unknown): string => `${home ? "nested" : "row"} ${id}`;
  const reusable = new Map(
    [...before.keys()].reverse().map((item) => {
      const { home, identity } = graph.factsOf(item);
      return [keyOf(home, identity), item];
    }),
  );
  graph.clear(unsaved);

  const enter = (row: Row, home: Facts["home"], inItsPlace?: unknown): Item => {
    const id = row[idAttribute], hasId = isIdentity(id);
    const isSameObject = graph.knows(inItsPlace) && !graph.factsOf(inItsPlace).hasId;
    const identity = hasId ? id : isSameObject ? graph.factsOf(inItsPlace).identity : temporaryId();
    const item = reusable.get(keyOf(home, identity)) ?? {};
    reusable.delete(keyOf(home, identity));
    return graph.enter(item, { identity, hasId, home });
  };
  const fill = (item: Item, row: Row): void => {
    graph.all.add(item);
    for (const [attribute, given] of Object.entries(row)) {
      if (Array.isArray(given)) graph.factsOf(item).lists.add(attribute);
      const earlier = valuesOf(before.get(item) ?? {}, attribute);
      const values = (Array.isArray(given) ? given : [given]).map((value, i) => {
        if (!hierarchical || !isNestedItem(value)) return value;
        const nested = enter(value, { item, attribute }, earlier[i]);
        fill(nested, value);
        return nested;
      });
      graph.put(item, attribute, values);
    }
  };
  // Rows enter first, so that a nested object with a row's id does not hide that row.
  const wanted = rows.filter((row) => !unsaved.has(graph.find(row[idAttribute]) as Item));
  wanted.map((row) => enter(row, null)).forEach((item, i) => fill(item, wanted[i]));
  const read = [...graph.all];
  for (const item of unsaved) graph.all.add(item);
  for (const item of read) {
    for (const [attribute, values] of Object.entries(item)) {
      if (values.some(isRecord)) graph.put(item, attribute, values.map((v) => revived(graph, v)));
    }
  }
  return {
    removed: [...before.keys()].filter((item) => !graph.isLive(item)),
    added: read.filter((item) => !before.has(item)),
    stayed: new Map([...before].filter(([item]) => graph.isLive(item))),
  };
}
