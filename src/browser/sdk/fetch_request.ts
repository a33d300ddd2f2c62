import type { DataStore, FetchArgs, FetchRequest, Item } from "./api.ts";
import { matching, sortItems } from "./query.ts";

/**
 * Runs a dojo.data fetch. As in Dojo the request is the caller's own object, and the callbacks run
 * at once if the items are at hand.
 */
export function runFetch(
  store: DataStore,
  args: FetchArgs,
  candidates: () => Item[],
  loading: Promise<void> | null,
): FetchRequest {
  const request = args as FetchRequest, scope = args.scope ?? globalThis;
  let isAborted = false, resolve!: (items: Item[]) => void, reject!: (error: unknown) => void;
  const promise = new Promise<Item[]>((...settlers) => [resolve, reject] = settlers);
  promise.catch(() => {});
  request.store = store;
  request.abort = () => {
    isAborted = true;
    reject(new DOMException("The fetch was aborted", "AbortError"));
  };
  // Hidden from the mixins with which widgets copy one request into the next.
  for (const name of ["then", "catch", "finally"] as const) {
    Object.defineProperty(request, name, {
      value: promise[name].bind(promise),
      configurable: true,
    });
  }

  const fail = (error: unknown): void => {
    reject(error);
    if (!isAborted) args.onError?.call(scope, error as Error, request);
  };
  const answer = (): void => {
    if (isAborted) return;
    let items: Item[];
    try {
      items = matching(candidates(), args);
      sortItems(items, args, store.comparatorMap ?? {});
    } catch (error) {
      return fail(error);
    }
    const start = args.start || 0, page = items.slice(start, start + (args.count || Infinity));
    try {
      args.onBegin?.call(scope, items.length, request);
      for (const item of page) if (!isAborted) args.onItem?.call(scope, item, request);
      if (!isAborted) args.onComplete?.call(scope, args.onItem ? null : page, request);
    } finally {
      resolve(page);
    }
  };
  if (loading) loading.then(answer, fail);
  else answer();
  return request;
}
