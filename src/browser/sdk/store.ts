import type {
  DataStore,
  FetchArgs,
  FetchRequest,
  Identity,
  Item,
  ItemCallbacks,
  ParentChange,
  SaveArgs,
  StoreOptions,
  StoreSync,
} from "./api.ts";
import { expect, isRecord, owns, withCallbacks } from "./common.ts";
import { runFetch } from "./fetch_request.ts";
import type { Graph } from "./graph.ts";
import { isIdentity, temporaryId } from "./ids.ts";
import { checkedOptions } from "./network.ts";
import { valuesOf, valueTest } from "./query.ts";
import { StoreSession, valueOrValues } from "./store_session.ts";

/** It must have no `get` or `query`: by those dijit tells a dojo/store from a dojo.data store. */
class ItemStore implements DataStore {
  sync: StoreSync;
  comparatorMap: DataStore["comparatorMap"] = {};
  #session: StoreSession;
  #graph: Graph;

  constructor(name: string, options: StoreOptions) {
    this.#session = new StoreSession(name, options, this);
    this.#graph = this.#session.graph;
    this.sync = { ...this.#session.log.restHooks };
  }

  getValue(item: Item, attribute: string, defaultValue?: unknown): unknown {
    const values = this.getValues(item, attribute);
    return values.length > 0 ? values[0] : defaultValue;
  }

  getValues(item: Item, attribute: string): unknown[] {
    this.#check(item, attribute);
    return [...valuesOf(item, attribute)];
  }

  getAttributes(item: Item): string[] {
    this.#check(item, "");
    return Object.keys(item);
  }

  hasAttribute(item: Item, attribute: string): boolean {
    this.#check(item, attribute);
    return owns(item, attribute);
  }

  containsValue(item: Item, attribute: string, value: unknown): boolean {
    return this.getValues(item, attribute).some(valueTest(value, false));
  }

  isItem(something: unknown): something is Item {
    return this.#graph.isLive(something);
  }

  isItemLoaded(something: unknown): boolean {
    return this.isItem(something);
  }

  loadItem({ item }: { item: Item }): Promise<Item> {
    this.#check(item, "");
    return Promise.resolve(item);
  }

  fetch(args?: FetchArgs): FetchRequest {
    const candidates = () => this.#graph.items(args?.queryOptions?.deep ?? false);
    return runFetch(this, args ?? {}, candidates, this.#session.loading);
  }

  getFeatures(): Record<string, string | boolean> {
    return {
      "dojo.data.api.Read": true,
      "dojo.data.api.Identity": this.#graph.idAttribute,
      "dojo.data.api.Write": true,
      "dojo.data.api.Notification": true,
    };
  }

  close(request?: FetchRequest): void {
    request?.abort?.();
  }

  getLabel(item: Item): unknown {
    const { label } = this.#session;
    return label && this.isItem(item) ? this.getValue(item, label) : undefined;
  }

  getLabelAttributes(): string[] | null {
    return this.#session.label ? [this.#session.label] : null;
  }

  newItem(attributes: object = {}, parentInfo?: { parent: Item; attribute: string }): Item {
    const graph = this.#graph, { idAttribute } = graph;
    expect(isRecord(attributes), "newItem() takes an object of attributes");
    const given = attributes[idAttribute] ?? undefined;
    expect(given === undefined || isIdentity(given), `${idAttribute} must be a string or a number`);
    const identity = given ?? temporaryId();
    expect(
      !graph.isTaken(identity),
      `there is already an item with the ${idAttribute} ${identity}`,
    );
    const home = parentInfo?.parent && parentInfo.attribute
      ? { item: parentInfo.parent, attribute: parentInfo.attribute }
      : null;
    if (home) this.#checkWritable(home.item, home.attribute);
    // Only a row is named by the server, so a nested item gets no id that it was not given.
    const hasId = !home || given !== undefined;
    const item = graph.enter({}, { identity, hasId, home });
    graph.all.add(item);
    graph.undo.set(item, { attributes: {}, isLive: false, lists: new Set() });
    if (hasId) graph.put(item, idAttribute, [identity]);
    for (const [attribute, value] of Object.entries(attributes)) {
      if (attribute === idAttribute || value === undefined) continue;
      if (Array.isArray(value)) graph.factsOf(item).lists.add(attribute);
      graph.put(item, attribute, Array.isArray(value) ? [...value] : [value]);
    }
    this.onNew(item, home && this.#adopt(home.item, home.attribute, item));
    return item;
  }

  deleteItem(item: Item): boolean {
    this.#check(item, "");
    const graph = this.#graph;
    for (const holder of graph.holders()) {
      for (const [attribute, values] of Object.entries(holder)) {
        if (holder === item || !values.includes(item)) continue;
        const isList = graph.factsOf(holder).lists.has(attribute);
        this.#set(holder, attribute, values.filter((value) => value !== item), isList);
      }
    }
    graph.touch(item);
    graph.factsOf(item).isLive = false;
    this.onDelete(item);
    return true;
  }

  setValue(item: Item, attribute: string, value: unknown): boolean {
    this.#checkWritable(item, attribute);
    expect(value !== undefined, `${attribute} cannot be set to undefined; use unsetAttribute()`);
    const isList = Array.isArray(value) || this.#graph.factsOf(item).lists.has(attribute);
    return this.#set(item, attribute, value, isList);
  }

  setValues(item: Item, attribute: string, values: readonly unknown[]): boolean {
    return this.setValue(item, attribute, values);
  }

  unsetAttribute(item: Item, attribute: string): boolean {
    this.#checkWritable(item, attribute);
    return this.#set(item, attribute, [], false);
  }

  save({ onComplete, onError, scope = globalThis }: SaveArgs = {}): Promise<void> {
    const completed = onComplete && (() => onComplete.call(scope));
    return withCallbacks(this.#session.save(), completed, onError?.bind(scope));
  }

  revert(): boolean {
    this.#graph.revert();
    this.#session.followUser();
    return true;
  }

  isDirty(item?: Item): boolean {
    return item ? this.#graph.undo.has(item) : this.#graph.undo.size > 0;
  }

  /** Also of a deleted item, which is what an `onDelete` listener needs. */
  getIdentity(item: Item): Identity {
    expect(this.#graph.knows(item), "not an item of this store");
    return this.#graph.factsOf(item).identity;
  }

  getIdentityAttributes(): string[] {
    return [this.#graph.idAttribute];
  }

  fetchItemByIdentity(
    given: Identity | ({ identity: Identity } & ItemCallbacks),
  ): Promise<Item | null> {
    const args = typeof given === "object" ? given : { identity: given };
    const { identity, onItem, onError, scope = globalThis } = args, { loading } = this.#session;
    if (loading) {
      const found = loading.then(() => this.#graph.find(identity));
      return withCallbacks(found, onItem?.bind(scope), onError?.bind(scope));
    }
    const item = this.#graph.find(identity);
    onItem?.call(scope, item);
    return Promise.resolve(item);
  }

  onNew(_item: Item, _parentInfo: ParentChange | null): void {}
  onSet(_item: Item, _attribute: string, _oldValue: unknown, _newValue: unknown): void {}
  onDelete(_item: Item): void {}

  refresh(): Promise<void> {
    return this.#session.refresh();
  }

  #check(item: Item, attribute: string): void {
    expect(this.isItem(item), "not an item of this store, or a deleted one");
    expect(typeof attribute === "string", "an attribute's name must be a string");
  }

  #checkWritable(item: Item, attribute: string): void {
    this.#check(item, attribute);
    expect(attribute !== this.#graph.idAttribute, `an item's ${attribute} cannot be changed`);
  }

  #put(item: Item, attribute: string, values: unknown[], isList: boolean): void {
    const graph = this.#graph;
    graph.touch(item);
    graph.put(item, attribute, values.length > 0 ? values : undefined);
    graph.factsOf(item).lists[isList ? "add" : "delete"](attribute);
  }

  #set(item: Item, attribute: string, value: unknown, isList: boolean): boolean {
    const old = valueOrValues(item, attribute),
      values = Array.isArray(value) ? [...value] : [value];
    this.#put(item, attribute, values, isList);
    this.onSet(item, attribute, old, values.length > 0 ? value : undefined);
    return true;
  }

  #adopt(item: Item, attribute: string, child: Item): ParentChange {
    const siblings = valuesOf(item, attribute);
    const oldValue = siblings.length > 0 ? valueOrValues(item, attribute) : undefined;
    this.#put(item, attribute, [...siblings, child], true);
    return { item, attribute, oldValue, newValue: valueOrValues(item, attribute) };
  }
}

const stores = new Map<string, { url: string; store: DataStore }>();

export function openStore(name: string, given?: StoreOptions): DataStore {
  expect(typeof name === "string" && name, "a store needs a name");
  const open = stores.get(name);
  if (open && !given) return open.store;
  const options = checkedOptions(given), { url } = options;
  expect(!open || open.url === url, `the store ${name} is already open on ${open?.url}`);
  const store = open?.store ?? new ItemStore(name, options);
  stores.set(name, { url, store });
  return store;
}
