import { type Bytes, discard, EMPTY, within } from "../base/mod.ts";
import type { CacheStore } from "../cache/mod.ts";
import type { Collection, Config } from "../config/mod.ts";
import { type Answer, type Exchange, offlineHeaders, refusal } from "../exchange/mod.ts";
import {
  type Fields,
  globMatcher,
  jsonMessage,
  type Matcher,
  pathOf,
  queryOf,
  readJson,
  rulePath,
  type UrlMap,
} from "../http/mod.ts";
import {
  applyToItem,
  applyToList,
  type Change,
  type Id,
  isItem,
  type Item,
  itemIn,
  itemsIn,
  newTempId,
  type QueueStore,
  type Write,
  type WriteRow,
} from "../queue/mod.ts";
import type { Session } from "../session/mod.ts";
import type { WithRoom } from "../storage/mod.ts";
import { IdResolver } from "./id_resolver.ts";

export interface CollectionsParts {
  config: Config;
  map: UrlMap;
  cache: CacheStore;
  queue: QueueStore;
  session: Session;
  withRoom: WithRoom;
}

interface Place {
  rule: Pick<Collection, "id" | "items" | "idType">;
  list: string;
  /** Null for the list itself. */
  id: string | null;
}

type Read = (exchange: Exchange) => Promise<Answer>;

const OPS: Record<string, Change["op"]> = { PUT: "replace", PATCH: "patch", DELETE: "delete" };

/** Makes queued writes show in the lists and items that they change. */
export class Collections {
  #rules: [Matcher, Collection][];

  constructor(private readonly parts: CollectionsParts) {
    this.#rules = parts.config.collections.map((
      rule,
    ) => [globMatcher([rule.path.replace(/\/$/, "")]), rule]);
  }

  /** What a write that is about to be queued changes, if it is a collection's. */
  async changeOf(
    { method, target, headers, caller, idField }: Exchange,
    body: () => ReadableStream<Bytes> | Bytes,
  ): Promise<Change | undefined> {
    const list = rulePath(target).replace(/\/$/, "");
    const place = this.#locate(target) ??
      (idField ? { rule: { id: idField, items: null, idType: null }, list, id: null } : null);
    if (!place || (method === "POST") !== (place.id === null)) return undefined;
    const value = method === "DELETE" ? {} : await readJson(body(), headers);
    if (!isItem(value)) return undefined;
    const { rule } = place, base = { list: place.list, idField: rule.id, value };
    const sample = rule.idType ? undefined : (await this.#storedItems(place, caller.viewer))[0];
    const type = rule.idType ?? (typeof sample?.[rule.id] === "string" ? "string" : "number");
    if (place.id === null) {
      return { ...base, op: "create", id: value[rule.id] as Id ?? newTempId(type) };
    }
    const isNumber = type === "number" && `${Number(place.id)}` === place.id;
    return { ...base, op: OPS[method], id: isNumber ? Number(place.id) : place.id };
  }

  /** Answers a queued write as the server would. */
  async acknowledge({ caller, target }: Exchange, change: Change): Promise<Answer> {
    if (change.op === "delete") return { status: 204, headers: {}, body: EMPTY };
    const place = this.#locate(target);
    let item = place?.id ? await this.#storedItem(place, caller.viewer) : undefined;
    for (const [, waiting] of await this.#waiting(change.list, caller.owner)) {
      if (`${waiting.id}` === `${change.id}`) item = applyToItem(item, waiting) ?? undefined;
    }
    const message = jsonMessage(item ?? { ...change.value, [change.idField]: change.id });
    if (change.op !== "create") return { status: 200, ...message };
    message.headers.location = this.parts.map.basePath + itemTarget(target, change.id);
    return { status: 201, ...message };
  }

  /** A read, with the waiting writes laid over it. */
  read(exchange: Exchange, read: Read): Promise<Answer> {
    const place = exchange.method === "GET" ? this.#locate(exchange.target) : null;
    return place ? this.#overlaid(exchange, place, read) : read(exchange);
  }

  async #overlaid(exchange: Exchange, place: Place, read: Read): Promise<Answer> {
    const { queue, session, config } = this.parts, { owner, viewer } = exchange.caller;
    // A token that the upstream has not accepted shows nothing of its subject's.
    const mayLook = viewer === session.viewerOf(owner);
    const before = mayLook ? await this.#waiting(place.list, owner) : [];
    const { "if-none-match": _tag, "if-modified-since": _date, range: _range, ...headers } =
      exchange.headers;
    const answer = await read(before.length > 0 ? { ...exchange, headers } : exchange);
    // The browser's own copy would hide writes made later.
    if (!/no-store/i.test(answer.headers["cache-control"] ?? "")) {
      answer.headers["cache-control"] = "no-cache";
    }
    if (before.length > 0) {
      // The answer may already show the write that is on the wire, so its real id is needed.
      await within(config.timeouts.fallback * 1000, session.mutex.run("", () => Promise.resolve()));
    }
    const changes = before.filter(([id]) => queue.get("waiting", id) ?? queue.get("delivered", id))
      .map(([, change]) => this.#withRealIds(change))
      .filter(({ id }) => place.id === null || `${id}` === place.id);
    const isJson = answer.status === 200 && /json/i.test(answer.headers["content-type"] ?? "");
    if (changes.length === 0) {
      // An item that was only ever seen in its list.
      const item = place.id !== null && answer.status === 504 &&
        await this.#storedItem(place, viewer);
      return item ? { status: 200, ...jsonMessage(item, offlineHeaders("cache")) } : answer;
    }
    if (!isJson && (place.id === null || ![404, 504].includes(answer.status))) return answer;

    const json = isJson ? await readJson(answer.body, answer.headers) : undefined;
    discard(isJson ? null : answer.body);
    if (isJson && json === undefined) return await read(exchange);
    const base = json ?? await this.#storedItem(place, viewer);
    const changed = changes.reduce<unknown>(
      (at, change) => this.#apply(at, place, change, exchange.target),
      base,
    );
    if (changed === null) {
      return refusal(404, "Deleted", "It was deleted on this device.", offlineHeaders("queue"));
    }
    if (changed === undefined) return await read(exchange);
    const message = jsonMessage(changed, isJson ? answer.headers : offlineHeaders("queue"));
    message.headers["cache-control"] = "no-store";
    return { status: 200, ...message };
  }

  /** Notes the real id, and makes the stored copies show the delivered write. */
  async delivered(
    row: WriteRow,
    { change, target }: Write,
    headers: Fields,
    body: Bytes | null,
  ): Promise<void> {
    if (!change) return;
    const { queue, cache, session } = this.parts, viewer = session.viewerOf(row.owner);
    const served = itemIn(await readJson(body ?? EMPTY, headers), change.idField);

    if (change.op === "create") {
      const given = served?.[change.idField] ??
        pathOf(headers.location ?? "").match(/([^/]+)\/?$/)?.[1];
      if (given === undefined) return;
      const id =
        typeof given === "number" || (typeof change.id === "number" && `${Number(given)}` === given)
          ? Number(given)
          : `${given}`;
      await this.parts.withRoom(() => queue.tempIds.setRealId(`${change.id}`, id));
    }
    const real = this.#withRealIds(change), { id } = real;
    const result: Change = { ...real, value: { ...real.value, ...served } };
    const itemAt = change.op === "create" ? itemTarget(target, id) : `${change.list}/${id}`;
    for (const path of new Set([change.list, `${change.list}/`, itemAt, `${change.list}/${id}/`])) {
      const place = this.#locate(path);
      // Oldest first, so that the user's own copy is not overwritten by a shared one's result.
      for (const entry of place ? (await cache.findByPath(path, viewer)).reverse() : []) {
        const json = entry.status === 200 &&
          await readJson(cache.files.read(entry.body), entry.headers);
        const changed = json && place ? this.#apply(json, place, result, entry.target) : undefined;
        if (changed === null) cache.remove(entry.id);
        if (!changed) continue;
        const owner = entry.owner || viewer, message = jsonMessage(changed, entry.headers);
        await cache.put({ ...entry, ...message, owner, request: entry.varied, outdated: true });
      }
    }
  }

  #withRealIds(change: Change): Change {
    return JSON.parse(
      new IdResolver(this.parts.queue.tempIds).inText(JSON.stringify(change), true),
    );
  }

  #locate(target: string): Place | null {
    if (this.#rules.length === 0) return null;
    const path = rulePath(target).replace(/\/$/, ""), cut = path.lastIndexOf("/");
    for (const [list, id] of [[path, null], [path.slice(0, cut), path.slice(cut + 1)]] as const) {
      const rule = this.#rules.find(([matches]) => matches(list))?.[1];
      if (rule) return { rule, list, id };
    }
    return null;
  }

  /** A list's or an item's JSON after a change. Envelopes stay. */
  #apply(json: unknown, { rule, id }: Place, change: Change, target: string): unknown {
    if (id === null) {
      const items = itemsIn(json, rule.items);
      if (items) applyToList(items, change, new URLSearchParams(queryOf(target)));
      return json;
    }
    const item = itemIn(json, rule.id), changed = applyToItem(json === null ? null : item, change);
    if (!item || !changed || item === json) return changed;
    return Object.fromEntries(
      Object.entries(json as Item).map(([key, value]) => [key, value === item ? changed : value]),
    );
  }

  async #waiting(list: string, owner: string): Promise<[string, Change][]> {
    const { queue, session } = this.parts;
    const owners = session.owners.includes(owner)
      ? [owner, session.owners[0], ...session.owners.slice(2)]
      : [];
    const rows = queue.changing(list, owners);
    const writes = await Promise.all(rows.map((row) => queue.records.open(row)));
    return writes.flatMap((write, at): [string, Change][] =>
      write?.change ? [[rows[at].id, write.change]] : []
    );
  }

  async #stored(path: string, viewer: string): Promise<unknown[]> {
    const { cache } = this.parts;
    const entries = [
      ...await cache.findByPath(path, viewer),
      ...await cache.findByPath(`${path}/`, viewer),
    ];
    return await Promise.all(
      entries.map((entry) => readJson(cache.files.read(entry.body), entry.headers)),
    );
  }

  async #storedItems({ list, rule }: Place, viewer: string): Promise<Item[]> {
    return (await this.#stored(list, viewer)).flatMap((json) => itemsIn(json, rule.items) ?? [])
      .filter(isItem);
  }

  async #storedItem(place: Place, viewer: string): Promise<Item | undefined> {
    const [own] = await this.#stored(`${place.list}/${place.id}`, viewer);
    return itemIn(own, place.rule.id) ??
      (await this.#storedItems(place, viewer)).find((item) =>
        `${item[place.rule.id]}` === place.id
      );
  }
}

function itemTarget(listTarget: string, id: Id): string {
  const path = pathOf(listTarget), name = encodeURIComponent(id);
  return path.endsWith("/") ? `${path}${name}/` : `${path}/${name}`;
}
