import type { Callback, Params, Source, SourceOptions } from "./api.ts";
import { expect, hasCode, isRecord, owns, randomId, withCallbacks } from "./common.ts";
import { report } from "./emitter.ts";
import { currentUser, link } from "./link.ts";
import {
  type Answer,
  checkedOptions,
  exchange,
  httpFailure,
  isOutage,
  isProxied,
  isSuccess,
  leadsToSignIn,
  probe,
  read,
  uncertainFailure,
} from "./network.ts";
import { type Courier, type Entry, isWaiting, Outbox, outboxes } from "./outbox.ts";
import { isRepeatable, keyHeader, mayLeave, type Outcome, outcomeOf } from "./outcome.ts";
import { type KeyChange, type KeyValues, type StorageName, TEXT_STORAGES } from "./key_value.ts";

interface Post {
  type: string;
  body: string;
  /** Enough to send it from any page. Absent if it needs headers that only the app can give. */
  options?: Pick<SourceOptions, "idempotent" | "timeout">;
}

interface Copy {
  url: string;
  data: unknown;
  at: number;
}

const POSTS = "offline:post:";
const MAX_COPIES = 100;
const COPIES_UPDATED_BY_A_POST = 5;

function searchOf(params: Params): URLSearchParams {
  if (typeof params === "string" || params instanceof URLSearchParams) {
    return new URLSearchParams(params);
  }
  const search = new URLSearchParams();
  const pairs = params instanceof FormData
    ? [...params]
    : Object.entries(params).sort(([a], [b]) => a < b ? -1 : 1);
  for (const [name, given] of pairs) {
    for (const value of [given].flat()) {
      if (value === undefined || value === null) continue;
      expect(
        !isRecord(value) || value instanceof Date,
        `${name} must be text, not a file or object`,
      );
      search.append(name, value instanceof Date ? value.toISOString() : String(value));
    }
  }
  return search;
}

function postOf(params: Params): Post {
  if (typeof params === "string") return { type: "text/plain;charset=UTF-8", body: params };
  if (params instanceof URLSearchParams || params instanceof FormData) {
    return { type: "application/x-www-form-urlencoded", body: String(searchOf(params)) };
  }
  const body = JSON.stringify(params, (_name, value) => {
    const isBinary = value instanceof Blob || value instanceof ArrayBuffer ||
      ArrayBuffer.isView(value);
    expect(!isBinary, "a source cannot post files or bytes");
    return value;
  });
  return { type: "application/json", body };
}

function sendPost(options: SourceOptions, post: Post, key: string): Promise<Answer> {
  const headers = { "content-type": post.type, ...keyHeader(options, key) };
  return exchange(options, { method: "POST", url: options.url, body: post.body, headers });
}

/** The ids of posts whose callers are still waiting for the first answer. */
const awaitedPosts = new Set<string>();

function outboxFor(options: SourceOptions, storage: StorageName): Outbox<Post> {
  const send = async ({ id, payload }: Entry<Post>): Promise<Outcome> => {
    const answer = await sendPost(options, payload, id), outcome = outcomeOf(answer);
    const isRefused = outcome.kind === "dropped" || outcome.kind === "held";
    return isRefused && awaitedPosts.has(id) ? { kind: "returned", answer } : outcome;
  };
  const courier: Courier<Post> = {
    prepare: async (entry) => await mayLeave(options, "POST") ? () => send(entry) : null,
    isRepeatable: () => isRepeatable(options, "POST"),
  };
  const prefix = `${POSTS}${JSON.stringify(options.url)}:`, name = `${prefix}${storage}`;
  const outbox = outboxes.get(name) as Outbox<Post> | undefined ??
    new Outbox(name, TEXT_STORAGES[storage], prefix, courier);
  outbox.courier = courier;
  return outbox;
}

/** Takes up the posts that earlier pages left, so that they need not wait for those pages. */
export async function resumePosts(): Promise<void> {
  for (const storage of Object.keys(TEXT_STORAGES) as StorageName[]) {
    const left = await TEXT_STORAGES[storage].list<Entry<Post>>(POSTS).catch(() => []);
    const needHeaders = new Set(left.filter(([, e]) => !e.payload?.options).map(([, e]) => e.url));
    for (const [key, { url, payload }] of left) {
      const isOpen = [...outboxes.values()]
        .some(({ keyValues, prefix }) =>
          keyValues === TEXT_STORAGES[storage] && key.startsWith(prefix)
        );
      if (isOpen || needHeaders.has(url)) continue;
      await outboxFor({ ...payload.options, url }, storage).reload();
    }
  }
}

class DataSource {
  #options: SourceOptions;
  #keyValues: KeyValues;
  #outbox: Outbox<Post>;
  /** What this page has read through the proxy, the latest first. */
  #readUrls: string[] = [];
  #updating: Promise<void> = Promise.resolve();
  #isCopyBehind = false;

  constructor(options: SourceOptions, storage: StorageName) {
    this.#options = options;
    this.#keyValues = TEXT_STORAGES[storage];
    this.#outbox = outboxFor(options, storage);
    this.#outbox.outcomes.listen(({ outcome }) => {
      this.#isCopyBehind ||= outcome.kind === "delivered";
    });
    this.#outbox.changed.listen(() => this.#updateCopies());
    link.messages.listen((message) => {
      if (message.type !== "state") return;
      const { pathname } = new URL(options.url);
      this.#isCopyBehind ||= message.events.some(({ type, write }) =>
        type === "requestDelivered" && write.url.split("?")[0].endsWith(pathname)
      );
      if (message.state.queueLength === 0) this.#updateCopies();
    });
  }

  /** A page has one source for a URL and storage; the options given last count. */
  configured(options: SourceOptions, storage: StorageName): this {
    this.#options = options;
    outboxFor(options, storage);
    return this;
  }

  async get(params: Params | null | undefined): Promise<unknown> {
    const search = String(searchOf(params ?? "")), base = this.#options.url;
    const url = search ? `${base}${base.includes("?") ? "&" : "?"}${search}` : base;
    await this.#sendKept();
    const key = this.#copyPrefix() + url.slice(base.length);
    try {
      return await this.#load(url);
    } catch (error) {
      const copy = isOutage(error) && !isProxied(url) && await this.#keyValues.get<Copy>(key);
      if (copy) return copy.data;
      throw error;
    }
  }

  async post(params: Params | null | undefined): Promise<unknown> {
    const post = postOf(params ?? {});
    await link.settled;
    const isDirect = isProxied(this.#options.url) && await this.#sendKept();
    const result = await (isDirect ? this.#postNow(post) : this.#postKept(post));
    await this.#updateCopies();
    return result;
  }

  async clear(): Promise<void> {
    await link.settled;
    const copies = await this.#keyValues.list(this.#copyPrefix());
    await this.#keyValues.write(copies.map(([key]) => [key, undefined]));
  }

  /** True if no post is left waiting in the page. */
  async #sendKept(): Promise<boolean> {
    await link.settled;
    await this.#outbox.reload().catch(() => {});
    if (this.#outbox.entries.some(isWaiting)) await this.#outbox.flush();
    return !this.#outbox.entries.some(isWaiting);
  }

  async #postNow(post: Post): Promise<unknown> {
    const answer = await sendPost(this.#options, post, randomId());
    if (!isSuccess(answer) || leadsToSignIn(answer)) throw httpFailure(this.#options.url, answer);
    this.#isCopyBehind ||= !answer.headers.has("x-offline");
    return answer.data;
  }

  /** Stores the post before it leaves, so that closing the page cannot lose it. */
  async #postKept(post: Post): Promise<unknown> {
    const { url, headers, idempotent, timeout } = this.#options;
    const payload = headers ? post : { ...post, options: { idempotent, timeout } };
    let entry: Entry<Post>;
    try {
      [entry] = await this.#outbox.append(currentUser(), [{ method: "POST", url, payload }]);
    } catch (error) {
      // What cannot be kept can still be sent, as long as it overtakes nothing.
      if (await this.#sendKept() && await probe(url)) return await this.#postNow(post);
      throw error;
    }
    awaitedPosts.add(entry.id);
    const outcome = (await this.#outbox.outcomesOf([entry])).pop();
    awaitedPosts.delete(entry.id);
    if (outcome?.kind === "delivered") return outcome.answer?.data;
    if (outcome?.kind === "returned") throw httpFailure(url, outcome.answer);
    if (outcome?.kind !== "dropped") return { queued: true, id: entry.id };
    throw uncertainFailure(url);
  }

  #copyPrefix(): string {
    return `offline:copy:${JSON.stringify([currentUser(), this.#options.url])}`;
  }

  async #load(url: string): Promise<unknown> {
    const prefix = this.#copyPrefix();
    const { data } = await read(this.#options, url);
    if (isProxied(url)) {
      this.#readUrls = [url, ...this.#readUrls.filter((other) => other !== url)]
        .slice(0, COPIES_UPDATED_BY_A_POST);
      return data;
    }
    const key = prefix + url.slice(this.#options.url.length);
    try {
      const others = (await this.#copies(prefix)).filter(([other]) => other !== key);
      const evicted = others.slice(MAX_COPIES - 1).map(([old]): KeyChange => [old, undefined]);
      await this.#keyValues.write([...evicted, [key, { url, data, at: Date.now() }]]);
    } catch (error) {
      throw Object.assign(error as Error, { data });
    }
    return data;
  }

  /** The latest first. */
  async #copies(prefix: string): Promise<[string, Copy][]> {
    return (await this.#keyValues.list<Copy>(prefix)).sort(([, a], [, b]) => b.at - a.at);
  }

  /** What a post answers is anyone's guess, so the copies are brought up to date by reading. */
  #updateCopies(): Promise<void> {
    if (!this.#isCopyBehind) return this.#updating;
    this.#isCopyBehind = false;
    return this.#updating = this.#updating.then(async () => {
      const urls = isProxied(this.#options.url)
        ? this.#readUrls
        : (await this.#copies(this.#copyPrefix())).map(([, { url }]) => url);
      for (const url of urls.slice(0, COPIES_UPDATED_BY_A_POST).reverse()) await this.#load(url);
    }).catch((error) => {
      if (hasCode(error, "storage_full")) report(error);
    });
  }
}

function calledBack<T>(promise: Promise<T>, callback: Callback<T> | undefined): Promise<T> {
  return typeof callback === "function"
    ? withCallbacks(promise, callback, undefined)
    : withCallbacks(promise, callback?.success?.bind(callback), callback?.error?.bind(callback));
}

function isCallback(value: unknown): boolean {
  return typeof value === "function" ||
    (isRecord(value) &&
      [value.success, value.error].some((member) => typeof member === "function"));
}

const sources = new Map<string, DataSource>();

export function openSource<T>(given: SourceOptions): Source<T> {
  const options = checkedOptions(given), { storage = "local" } = options;
  expect(owns(TEXT_STORAGES, storage), `storage must be local, session or cookie: ${storage}`);
  const key = `${storage} ${options.url}`;
  const source = sources.get(key) ?? new DataSource(options, storage);
  sources.set(key, source.configured(options, storage));
  return {
    get: (params?: Params | null, callback?: Callback<T>) =>
      isCallback(params)
        ? calledBack(source.get(null) as Promise<T>, params as Callback<T>)
        : calledBack(source.get(params) as Promise<T>, callback),
    post: <R>(params?: Params | null, callback?: Callback<R>) =>
      calledBack(source.post(params) as Promise<R>, callback),
    clear: () => source.clear(),
  };
}
