import type { Command, Identity, Row, StoreOptions, StoreSync } from "./api.ts";
import type { Change } from "./changes.ts";
import { describe, failure, hasCode, isRecord, owns, parsedOrText, timeoutMs } from "./common.ts";
import { database } from "./database.ts";
import { Signal } from "./emitter.ts";
import {
  isIdentity,
  isProvisional,
  isTemporary,
  type Naming,
  namingChange,
  namingOf,
  provisionalIdsIn,
  withKnownIds,
} from "./ids.ts";
import { link } from "./link.ts";
import { type Answer, answerOf, exchange, isProxied, probe } from "./network.ts";
import { type Courier, type Entry, Outbox } from "./outbox.ts";
import { isRepeatable, keyHeader, mayLeave, type Outcome, outcomeOf } from "./outcome.ts";
import type { Fate } from "./protocol.ts";
import type { KeyChange } from "./key_value.ts";

interface Logged extends Change {
  idAttribute: string;
}

const COMMANDS = "command:";
const METHODS = { create: "POST", update: "PUT", delete: "DELETE" } as const;
const HOOKS = {
  create: "onCreateCommand",
  update: "onUpdateCommand",
  delete: "onDeleteCommand",
} as const;
const FATES_AT_ONCE = 1000;
const SLOW_HOOK_MS = 1000;

/** The id that a create's answer gives: in the row, one level down in an envelope, or as Location. */
function namingIn(
  data: unknown,
  location: string | null | undefined,
  { url, payload: sent }: Entry<Logged>,
): Naming | null {
  const row = [data, ...isRecord(data) ? Object.values(data) : []]
    .filter(isRecord).find((candidate) => isIdentity(candidate[sent.idAttribute]));
  if (row) {
    const added = Object.entries(row).filter(([name]) => !owns(sent.item, name));
    return { identity: row[sent.idAttribute] as Identity, added: Object.fromEntries(added) };
  }
  try {
    // Only a place right under the list names a row; a redirect may lead anywhere.
    const list = new URL(url).pathname.replace(/\/?$/, "/");
    const [, below] = new URL(location ?? "", url).pathname.split(list);
    const id = decodeURIComponent(below.replace(/\/$/, ""));
    if (!id || id.includes("/")) return null;
    return { identity: /^[1-9]\d{0,14}$/.test(id) ? Number(id) : id, added: {} };
  } catch {
    return null;
  }
}

function hookFailure(error: unknown): Outcome {
  // This is how `fetch` fails, whether or not the request arrived.
  const isFetchFailure = error instanceof TypeError && /to fetch|load failed/i.test(error.message);
  if (isFetchFailure || hasCode(error, "offline")) return { kind: "lost" };
  const status = isRecord(error) ? Number(error.status) : NaN, message = describe(error);
  if (!(status >= 400)) return { kind: "failed", message };
  return outcomeOf({ status, headers: new Headers(), redirectedTo: null, data: { message } });
}

/** A store's saved changes on their way to the server. */
export class CommandLog implements Courier<Logged> {
  readonly outbox: Outbox<Logged>;
  /** The server gave a row another id than the one that the app had chosen. */
  readonly overruled: Signal<[Identity, Naming]> = new Signal();
  readonly restHooks: StoreSync;
  #name: string;
  #isInHook = false;
  #options: StoreOptions;
  #hooks: () => Partial<StoreSync>;

  constructor(
    name: string,
    options: StoreOptions,
    store: { hooks(): Partial<StoreSync>; idAttribute(): string },
  ) {
    this.#name = name;
    this.#options = options;
    this.#hooks = store.hooks;
    const rest = (command: Command) => this.#rest(command, store.idAttribute());
    this.restHooks = { onCreateCommand: rest, onUpdateCommand: rest, onDeleteCommand: rest };
    const prefix = `${COMMANDS}${JSON.stringify(name)}:`;
    this.outbox = new Outbox(`offline:${prefix}`, database, prefix, this);
  }

  /** Whether saving hands the commands to the proxy, which answers at once even offline. */
  get isHandedOver(): boolean {
    const types = Object.keys(HOOKS) as Command["type"][];
    return isProxied(this.#options.url) && !types.some((type) => this.#ownHook(type));
  }

  append(user: string, changes: Change[], idAttribute: string): Promise<Entry<Logged>[]> {
    return this.outbox.append(
      user,
      changes.map((change) => ({
        method: METHODS[change.type],
        url: this.#urlOf(change),
        payload: { ...change, idAttribute },
      })),
    );
  }

  /** `rows` with the changes that they cannot be known to show yet. */
  async overlay(user: string, rows: Row[], idAttribute: string): Promise<Row[]> {
    // In this order, one that is delivered meanwhile is seen twice rather than never.
    const logged = (await this.outbox.reload())
      .filter((entry) => entry.user === user && !entry.dropReason);
    const delivered = await this.delivered(user);
    const changes = [
      ...delivered.map(([, change]) => change).sort((a, b) => a.key < b.key ? -1 : 1),
      ...logged.map(({ payload }) => payload),
    ];
    const merged = [...rows] as (Row | null)[];
    const places = new Map(rows.map((row, place) => [String(row[idAttribute]), place]));
    for (const change of changes) {
      const { type, identity, item } = await this.#resolved(change);
      const place = places.get(String(identity)) ?? merged.length;
      places.set(String(identity), place);
      merged[place] = type === "delete" ? null : { ...item, [idAttribute]: identity };
    }
    return merged.filter((row) => row !== null) as Row[];
  }

  /** The last delivered change of each row, kept until a list is read that includes it. */
  delivered(user: string): Promise<[string, Logged & { key: string }][]> {
    return database.list(this.#deliveredPrefix(user));
  }

  /**
   * Sends what it can, then runs `work` with no command on its way. It does not wait for a slow
   * hook, which may itself be waiting for that work.
   */
  whenQuiet(work: () => Promise<void>): Promise<void> {
    let started: Promise<void> | undefined, timer: ReturnType<typeof setInterval>;
    const start = (): Promise<void> => started ??= work();
    return new Promise<void>((resolve, reject) => {
      timer = setInterval(() => this.#isInHook && start().then(resolve, reject), SLOW_HOOK_MS);
      this.outbox.flush(start).then(resolve, reject);
    }).finally(() => clearInterval(timer));
  }

  isRepeatable({ method }: Entry<Logged>): boolean {
    return isRepeatable(this.#options, method);
  }

  async prepare(entry: Entry<Logged>): Promise<(() => Promise<Outcome>) | Outcome | null> {
    const command = { ...await this.#resolved(entry.payload), id: entry.id };
    const { type, identity, item } = command, { idAttribute } = entry.payload;
    const mentioned = type === "delete" ? [identity] : [identity, ...provisionalIdsIn(item)];
    const unnamed = mentioned.filter((id) =>
      isTemporary(id) && (type !== "create" || id !== identity)
    );
    if (unnamed.length > 0) return await this.#waitFor(unnamed, entry.user);
    if (isTemporary(identity)) delete item[idAttribute];
    const hook = this.#ownHook(type);
    if (!hook) {
      if (!await mayLeave(this.#options, entry.method)) return null;
      return async () => this.#judge(await this.#exchange(command, idAttribute), type);
    }
    // The app's own hook may use anything, so it runs only when the server is there.
    if (!(link.state?.online ?? await probe(this.#options.url))) return null;
    return () => this.#runHook(hook, command, idAttribute).catch(hookFailure);
  }

  async sent(entry: Entry<Logged>, { kind, answer }: Outcome): Promise<KeyChange[]> {
    const { payload } = entry, location = answer?.headers.get("location") ?? answer?.redirectedTo;
    // The proxy's plain receipt has an `id` too: the write's, not the row's.
    const mayName = payload.type === "create" && (kind === "delivered" || answer?.status === 201);
    const naming = mayName ? namingIn(answer?.data, location, entry) : null;
    const learnt = naming ? await this.#learn(payload.identity, naming) : [];
    return kind === "delivered" ? [...learnt, this.#deliveredChange(entry, naming)] : learnt;
  }

  async follow(handed: Entry<Logged>[]): Promise<KeyChange[]> {
    if (!link.state) return [];
    const entries = handed.slice(0, FATES_AT_ONCE), ids = entries.map(({ queueId }) => queueId);
    const fates = await link.ask<Fate[]>("POST", "writes/fates", ids).catch(() => []);
    const changes: KeyChange[] = [];
    for (const [i, { state, body = "", location }] of fates.entries()) {
      const entry = entries[i], { payload } = entry;
      if (state === "queued" || state === "dropped") {
        // The proxy lists it and its reason. Here it only has to stop counting as on its way.
        const dropReason = state === "dropped" ? "dependency" : undefined;
        if (entry.dropReason !== dropReason) changes.push([entry.key, { ...entry, dropReason }]);
        continue;
      }
      changes.push([entry.key, undefined]);
      if (state === "unknown") continue;
      const naming = payload.type === "create"
        ? namingIn(parsedOrText(body), location, entry)
        : null;
      changes.push(this.#deliveredChange(entry, naming));
      const { identity } = await namingOf(payload.identity);
      if (naming) changes.push(...await this.#learn(identity, naming));
    }
    return changes;
  }

  #ownHook(type: Command["type"]): StoreSync["onCreateCommand"] | undefined {
    const hooks = this.#hooks(), hook = hooks[HOOKS[type]];
    return hook === this.restHooks[HOOKS[type]] ? undefined : hook?.bind(hooks);
  }

  #urlOf({ type, identity }: Change): string {
    if (type === "create") return this.#options.url;
    const url = new URL(this.#options.url), slash = url.pathname.endsWith("/") ? "/" : "";
    url.pathname = `${url.pathname.replace(/\/$/, "")}/${encodeURIComponent(identity)}${slash}`;
    return url.href;
  }

  #exchange(command: Command, idAttribute: string): Promise<Answer> {
    const { type, identity, id, item } = command, options = this.#options;
    // A URL has no way to spell these: the request would go to the list itself, or above it.
    if (type !== "create" && /^\.{0,2}$/.test(String(identity))) {
      throw failure("bad_data", `The id "${identity}" cannot be part of a URL`);
    }
    const headers: Record<string, string> = {
      accept: "application/json",
      ...keyHeader(options, id),
    };
    if (type !== "delete") headers["content-type"] = "application/json";
    if (type === "create" && isProxied(options.url)) headers["x-offline-id-field"] = idAttribute;
    const body = type === "delete" ? undefined : JSON.stringify(item);
    return exchange(options, { method: METHODS[type], url: this.#urlOf(command), headers, body });
  }

  /** The default hooks as the app sees them, so that its own can wrap them. */
  async #rest(command: Command, idAttribute: string): Promise<Response> {
    const { status, headers, data } = await this.#exchange(command, idAttribute);
    return new Response(data === "" ? null : JSON.stringify(data), { status, headers });
  }

  #judge(answer: Answer, type: Command["type"]): Outcome {
    const isGone = type === "delete" && (answer.status === 404 || answer.status === 410);
    return isGone ? { kind: "delivered" } : outcomeOf(answer);
  }

  async #runHook(
    hook: StoreSync["onCreateCommand"],
    command: Command,
    idAttribute: string,
  ): Promise<Outcome> {
    let timer: ReturnType<typeof setTimeout>;
    this.#isInHook = true;
    const result = await new Promise((resolve, reject) => {
      const late = () => reject(failure("offline", "The hook did not finish in time"));
      timer = setTimeout(late, timeoutMs(this.#options.timeout));
      Promise.resolve(hook(command)).then(resolve, reject);
    }).finally(() => {
      clearTimeout(timer);
      this.#isInHook = false;
    });
    if (result instanceof Response) return this.#judge(await answerOf(result), command.type);
    const data = isIdentity(result) ? { [idAttribute]: result } : result;
    const answer = { status: 200, headers: new Headers(), redirectedTo: null, data };
    return { kind: "delivered", answer };
  }

  async #resolved({ type, identity: given, item }: Change): Promise<Change> {
    const { identity, added } = await namingOf(given);
    return { type, identity, item: { ...added, ...await withKnownIds(item) } };
  }

  /** Null while the creates, in any store, that will name these rows are still on their way. */
  async #waitFor(ids: Identity[], user: string): Promise<Outcome | null> {
    const coming = new Set(
      (await database.list<Entry<Logged>>(COMMANDS)).map(([, entry]) => entry)
        .filter((entry) => entry.user === user && entry.method === "POST" && !entry.dropReason)
        .map(({ payload }) => payload.identity),
    );
    for (const id of ids) {
      if (!coming.has(id) && isTemporary((await namingOf(id)).identity)) {
        return { kind: "dropped", reason: "dependency", message: "" };
      }
    }
    return null;
  }

  async #learn(old: Identity, naming: Naming): Promise<KeyChange[]> {
    if (isProvisional(old)) return old === naming.identity ? [] : [namingChange(old, naming)];
    this.overruled.raise([old, naming]);
    const { identity, added } = naming;
    const later = (await this.outbox.reload()).filter(({ state, payload }) =>
      state !== "handed" && payload.type !== "create" && payload.identity === old
    );
    return later.map((entry) => {
      const item = { ...added, ...entry.payload.item, [entry.payload.idAttribute]: identity };
      const payload = { ...entry.payload, identity, item };
      return [entry.key, { ...entry, payload, url: this.#urlOf(payload) }];
    });
  }

  #deliveredPrefix(user: string): string {
    return `delivered:${JSON.stringify([this.#name, user])}`;
  }

  #deliveredChange({ key, user, payload }: Entry<Logged>, naming: Naming | null): KeyChange {
    const identity = naming?.identity ?? payload.identity;
    const item = { ...naming?.added, ...payload.item };
    return [this.#deliveredPrefix(user) + identity, { ...payload, identity, item, key }];
  }
}
