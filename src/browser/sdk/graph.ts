import type { Identity, Item } from "./api.ts";
import { valuesOf } from "./query.ts";

/** What the store knows of an item beside its attributes. */
export interface Facts {
  identity: Identity;
  /** False for a nested object, or a row, that came with no id. */
  hasId: boolean;
  /** Where a nested item belongs; null for a row. */
  home: { item: Item; attribute: string } | null;
  isLive: boolean;
  /** The attributes that are arrays in JSON, however many values they have. */
  lists: Set<string>;
}

export interface Version extends Pick<Facts, "isLive" | "lists"> {
  attributes: Item;
}

/** Each changed item as it was before, in the order of the first change. */
export type Undo = Map<Item, Version>;

/** The items of one store, and what has changed since the last save. */
export class Graph {
  idAttribute = "id";
  /** Whether dates are written as Dojo's `{_type, _value}`. */
  hasTypedDates = false;
  undo: Undo = new Map();
  /** In order. A deleted item stays until the next read, so that `revert` finds its place. */
  all: Set<Item> = new Set();
  #facts = new WeakMap<Item, Facts>();
  #byIdentity = new Map<string, Item>();
  /** The items that ever held another, which alone a deletion has to search. */
  #holders = new Set<Item>();

  factsOf(item: Item): Facts {
    return this.#facts.get(item) as Facts;
  }

  /** Whether it is an item of this store, or once was. */
  knows(value: unknown): value is Item {
    return this.#facts.has(value as Item);
  }

  isLive(value: unknown): value is Item {
    return this.#facts.get(value as Item)?.isLive ?? false;
  }

  find(identity: unknown): Item | null {
    const item = this.#byIdentity.get(String(identity));
    return this.isLive(item) ? item : null;
  }

  /** Whether a live item has this identity, or one whose deletion is not saved yet. */
  isTaken(identity: Identity): boolean {
    const item = this.#byIdentity.get(String(identity));
    return item !== undefined && (this.isLive(item) || this.undo.has(item));
  }

  items(deep: boolean): Item[] {
    return [...this.all].filter((item) => this.isLive(item) && (deep || !this.factsOf(item).home));
  }

  holders(): Item[] {
    return [...this.#holders].filter((item) => this.isLive(item));
  }

  /** Makes `item` an empty member. Of two with one identity, the first can be found by it. */
  enter(item: Item, facts: Pick<Facts, "identity" | "hasId" | "home">): Item {
    for (const attribute of Object.keys(item)) this.put(item, attribute, undefined);
    if (!this.find(facts.identity)) this.#byIdentity.set(String(facts.identity), item);
    this.#facts.set(item, { ...facts, isLive: true, lists: new Set() });
    return item;
  }

  /** Takes out every item but `kept`. */
  clear(kept: Set<Item>): void {
    for (const item of this.all) if (!kept.has(item)) this.factsOf(item).isLive = false;
    this.#holders = new Set(this.holders());
    this.all = new Set();
  }

  put(item: Item, attribute: string, values: readonly unknown[] | undefined): void {
    if (!values) return void Reflect.deleteProperty(item, attribute);
    // Not an assignment: an attribute may be called __proto__.
    const property = { value: values, enumerable: true, configurable: true, writable: true };
    Object.defineProperty(item, attribute, property);
    if (values.some((value) => this.knows(value))) this.#holders.add(item);
  }

  /** Call it before a change. */
  touch(item: Item): void {
    const { isLive, lists } = this.factsOf(item);
    if (this.undo.has(item)) return;
    this.undo.set(item, { attributes: { ...item }, isLive, lists: new Set(lists) });
  }

  revert(): void {
    for (const [item, { attributes, isLive, lists }] of this.undo) {
      for (const attribute of Object.keys(item)) this.put(item, attribute, undefined);
      for (const [attribute, values] of Object.entries(attributes)) {
        this.put(item, attribute, values);
      }
      const { identity, hasId } = Object.assign(this.factsOf(item), { isLive, lists });
      if (hasId) this.put(item, this.idAttribute, [identity]);
      if (isLive && !this.find(identity)) this.#byIdentity.set(String(identity), item);
    }
    this.undo = new Map();
  }

  /** The earlier identity still finds it. `added` counts as saved, unless the page set the same. */
  rename(item: Item, identity: Identity, added: [string, unknown][]): void {
    const facts = this.factsOf(item), saved = this.undo.get(item);
    facts.identity = identity;
    this.#byIdentity.set(String(identity), item);
    this.put(item, this.idAttribute, [identity]);
    for (const [attribute, value] of added) {
      const values = Array.isArray(value) ? value : [value];
      if (saved) this.put(saved.attributes, attribute, values);
      if (valuesOf(item, attribute).length === 0) this.put(item, attribute, values);
      if (Array.isArray(value)) [facts, saved].forEach((version) => version?.lists.add(attribute));
    }
  }
}
