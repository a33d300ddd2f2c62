import type { DataStore, Identity, Item, StoreOptions } from "./api.ts";
import { unsavedChanges } from "./changes.ts";
import { CommandLog } from "./command_log.ts";
import { failure, guarded, owns, pause } from "./common.ts";
import { on, report } from "./emitter.ts";
import { Graph, type Undo } from "./graph.ts";
import { isProvisional, type Naming, namingOf } from "./ids.ts";
import { currentUser, link } from "./link.ts";
import { valuesOf } from "./query.ts";
import { type Differences, readRows } from "./read_rows.ts";
import { readList } from "./store_reader.ts";

/** How long `save` waits for a first try that does not go to the proxy. */
const FIRST_TRY_MS = 5000;

/** How dojo.data's notifications give an attribute: nothing, the one value, or an array. */
export function valueOrValues(item: Item, attribute: string): unknown {
  if (!owns(item, attribute)) return undefined;
  return item[attribute].length === 1 ? item[attribute][0] : [...item[attribute]];
}

/** Keeps a store's items in step with the server: reads the list, and logs what is saved. */
export class StoreSession {
  readonly graph: Graph = new Graph();
  readonly log: CommandLog;
  label: string | undefined;
  #name: string;
  #options: StoreOptions;
  #store: DataStore;
  /** Whose items these are; unset until the list has been read. */
  #owner: string | undefined;
  #reading: Promise<void> | null = null;
  /** The saves that are not in the log yet, the oldest first. */
  #appending: Undo[] = [];
  #appended: Promise<unknown> = Promise.resolve();
  #saves = 0;
  #naming: Promise<void> = Promise.resolve();
  #provisional = new Set<Item>();

  constructor(name: string, options: StoreOptions, store: DataStore) {
    this.#name = name;
    this.#options = options;
    this.#store = store;
    this.label = options.labelAttribute;
    this.graph.idAttribute = options.idAttribute ?? "id";
    this.log = new CommandLog(name, options, {
      hooks: () => store.sync ?? {},
      idAttribute: () => this.graph.idAttribute,
    });
    this.log.overruled.listen(([old, naming]) => this.#rename(this.graph.find(old), naming));
    this.log.outbox.changed.listen(() => this.#adoptNames());
    on("sessionChanged", () => this.followUser());
  }

  /** Null once the list has been read. */
  get loading(): Promise<void> | null {
    return this.#owner === undefined ? this.#reading ?? this.#read() : null;
  }

  async refresh(): Promise<void> {
    await this.#reading?.catch(() => {});
    if (this.graph.undo.size === 0) await this.#read();
    if (this.graph.undo.size > 0) {
      throw failure("unsaved_changes", "Save or revert the changes before a refresh");
    }
  }

  /** Replaces another user's items, as soon as none of their changes is unsaved. */
  followUser(): void {
    if (this.#owner === undefined || this.#owner === currentUser()) return;
    if (this.graph.undo.size > 0 || this.#appending.length > 0) return;
    this.#owner = undefined;
    this.#notify(readRows(this.graph, [], false));
    this.#read(true).catch(report);
  }

  async save(): Promise<void> {
    const { graph } = this, changes = unsavedChanges(graph), { undo, idAttribute } = graph;
    graph.undo = new Map();
    this.#saves++;
    this.#watchProvisional(undo.keys());
    const entries = await this.#append(undo, async () => {
      await link.settled;
      const user = this.#owner ?? currentUser();
      return changes.length > 0 ? await this.log.append(user, changes, idAttribute) : [];
    });
    const tried = entries.length > 0 ? this.log.outbox.outcomesOf(entries) : Promise.resolve([]);
    const outcomes =
      await (this.log.isHandedOver ? tried : Promise.race([tried, pause(FIRST_TRY_MS)]));
    await this.#naming;
    this.followUser();
    if (entries.some(({ user }) => user !== currentUser())) {
      throw failure("other_user", "The changes are kept until the user who made them is back");
    }
    for (const outcome of outcomes ?? []) {
      if (outcome.kind !== "dropped") continue;
      const { status, data } = outcome.answer ?? {};
      const message = `A change was set aside for a decision (${status ?? outcome.reason})`;
      throw failure(outcome.reason === "uncertain" ? "uncertain" : "refused", message, {
        status,
        data,
      });
    }
  }

  /** If one save cannot be logged, it and those behind it become unsaved changes again. */
  #append<T>(undo: Undo, write: () => Promise<T>): Promise<T> {
    const earlier = this.#appending.push(undo) > 1 ? this.#appended : Promise.resolve();
    return this.#appended = earlier.then(write).then((result) => {
      this.#appending.shift();
      return result;
    }, (error) => {
      if (this.#appending.includes(undo)) {
        const merged: Undo = new Map();
        for (
          const [item, version] of [...this.#appending, this.graph.undo].flatMap((u) => [...u])
        ) {
          if (!merged.has(item)) merged.set(item, version);
        }
        this.graph.undo = merged;
        this.#appending = [];
      }
      throw error;
    });
  }

  #read(isNews = this.#owner !== undefined): Promise<void> {
    const { graph } = this, options = this.#options;
    const reading: Promise<void> = this.log.whenQuiet(async () => {
      const { user, rows, identifier, label } = await readList(this.#name, options, this.log);
      const idAttribute = options.idAttribute ?? identifier ?? "id";
      let saves, merged;
      do {
        saves = this.#saves;
        await this.#appended.catch(() => {});
        await this.#adoptNames();
        merged = await this.log.overlay(user, rows, idAttribute);
      } while (saves !== this.#saves);
      if (this.#owner !== undefined && graph.undo.size > 0) return;
      graph.idAttribute = idAttribute;
      graph.hasTypedDates = identifier !== undefined;
      this.label = options.labelAttribute ?? label;
      const differences = readRows(graph, merged, options.hierarchical ?? true);
      this.#owner = user;
      this.#watchProvisional(graph.items(false));
      if (isNews) this.#notify(differences);
    }).finally(() => {
      if (this.#reading === reading) this.#reading = null;
      this.followUser();
    });
    return this.#reading = reading;
  }

  #notify({ removed, added, stayed }: Differences): void {
    const { graph } = this, store = this.#store;
    const isSame = (a: unknown, b: unknown): boolean =>
      a === b || (!graph.knows(a) && !graph.knows(b) && JSON.stringify(a) === JSON.stringify(b));
    for (const item of added) if (!graph.factsOf(item).home) guarded(() => store.onNew(item, null));
    for (const [item, old] of stayed) {
      for (const name of new Set([...Object.keys(old), ...Object.keys(item)])) {
        const was = valuesOf(old, name), is = valuesOf(item, name);
        if (was.length === is.length && was.every((value, i) => isSame(value, is[i]))) continue;
        guarded(() => store.onSet(item, name, valueOrValues(old, name), valueOrValues(item, name)));
      }
    }
    for (const item of removed) guarded(() => store.onDelete(item));
  }

  #watchProvisional(items: Iterable<Item>): void {
    for (const item of items) {
      const { identity, hasId } = this.graph.factsOf(item);
      if (hasId && isProvisional(identity)) this.#provisional.add(item);
    }
  }

  /** Gives items the ids that the server chose, whichever tab heard of them. */
  #adoptNames(): Promise<void> {
    return this.#naming = this.#naming.then(async () => {
      for (const item of this.#provisional) {
        const old: Identity = this.graph.factsOf(item).identity, naming = await namingOf(old);
        if (naming.identity !== old) this.#rename(item, naming);
        if (!isProvisional(naming.identity)) this.#provisional.delete(item);
      }
    }).catch(report);
  }

  #rename(item: Item | null, { identity, added }: Naming): void {
    if (!item) return;
    const { graph } = this, old = { ...item };
    graph.rename(item, identity, Object.entries(added));
    for (const name of graph.isLive(item) ? Object.keys(item) : []) {
      const was = valueOrValues(old, name), is = valueOrValues(item, name);
      if (name === graph.idAttribute ? was === is : owns(old, name)) continue;
      guarded(() => this.#store.onSet(item, name, was, is));
    }
  }
}
