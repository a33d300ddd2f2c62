import type { Command, Item, Row } from "./api.ts";
import { failure } from "./common.ts";
import type { Graph, Undo, Version } from "./graph.ts";
import { provisionalIdsIn } from "./ids.ts";

export type Change = Omit<Command, "id">;

/** Every row as JSON text: as it is now or, given `undo`, as it was. */
function rowTexts(graph: Graph, undo?: Undo): Map<Item, string> {
  const versionOf = (item: Item): Version =>
    undo?.get(item) ?? { ...graph.factsOf(item), attributes: item };
  const isAtHome = (nested: Item, item: Item, attribute: string): boolean => {
    const { home } = graph.factsOf(nested);
    return home?.item === item && home.attribute === attribute;
  };
  const rows = [...graph.all].filter((item) => !graph.factsOf(item).home && versionOf(item).isLive);
  const placed = new Set(rows);
  for (const item of placed) {
    for (const [attribute, values] of Object.entries(versionOf(item).attributes)) {
      for (const value of values) {
        if (graph.knows(value) && isAtHome(value, item, attribute)) placed.add(value);
      }
    }
  }
  const written = new Set<Item>();
  const jsonOf = (value: unknown, item: Item, attribute: string): unknown => {
    if (value instanceof Date && graph.hasTypedDates) return { _type: "Date", _value: value };
    if (!graph.knows(value)) return value;
    const { identity, hasId } = graph.factsOf(value);
    // A nested item that was taken from its home moves to whichever item holds it first.
    const belongsHere = !written.has(value) &&
      (isAtHome(value, item, attribute) || !placed.has(value));
    return belongsHere || !hasId ? rowOf(value) : { _reference: identity };
  };
  const rowOf = (item: Item): Row => {
    written.add(item);
    const { attributes, lists } = versionOf(item), { identity, hasId } = graph.factsOf(item);
    const pairs = Object.entries(attributes).map(([attribute, values]) => {
      const json = values.map((value) => jsonOf(value, item, attribute));
      return [attribute, lists.has(attribute) ? json : json[0]];
    });
    const emptied = [...lists].map((attribute) => [attribute, []]);
    const id = hasId ? [[graph.idAttribute, identity]] : [];
    return Object.fromEntries([...id, ...emptied, ...pairs, ...id]);
  };
  return new Map(rows.map((item) => [item, JSON.stringify(rowOf(item))]));
}

/** A row cannot mention one that the server has yet to name, so such mentions are sent last. */
function inSendableOrder(changes: Change[], idAttribute: string): Change[] {
  const uncreated = new Set(changes.filter((c) => c.type === "create").map((c) => c.identity));
  const now: Change[] = [], last: Change[] = [];
  for (const change of changes) {
    const pairs = Object.entries(change.item);
    const sendable = pairs.filter(([attribute, value]) =>
      attribute === idAttribute || !provisionalIdsIn(value).some((id) => uncreated.has(id))
    );
    if (sendable.length === pairs.length || change.type === "delete") now.push(change);
    else {
      if (change.type === "create") now.push({ ...change, item: Object.fromEntries(sendable) });
      last.push({ ...change, type: "update" });
    }
    uncreated.delete(change.identity);
  }
  return [...now, ...last];
}

/** One change for each row that differs from the last save, in the order they were first touched. */
export function unsavedChanges(graph: Graph): Change[] {
  if (graph.undo.size === 0) return [];
  const before = rowTexts(graph, graph.undo), after = rowTexts(graph);
  const touched = [...graph.undo.keys()].map((item) => {
    for (let home; (home = graph.factsOf(item).home);) item = home.item;
    return item;
  });
  const changes: Change[] = [];
  for (const item of new Set([...touched, ...before.keys(), ...after.keys()])) {
    const old = before.get(item), text = after.get(item);
    if (old === text) continue;
    const { identity, hasId } = graph.factsOf(item);
    if (!hasId) {
      const rule = `A row with no "${graph.idAttribute}" cannot be saved; set idAttribute`;
      throw failure("bad_data", rule);
    }
    const type = !old ? "create" : text ? "update" : "delete";
    changes.push({ type, identity, item: JSON.parse(text ?? old as string) });
  }
  return inSendableOrder(changes, graph.idAttribute);
}
