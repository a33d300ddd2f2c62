import { pause, randomId } from "./common.ts";
import { type KeyValues, storageFailure } from "./key_value.ts";

/** Released pages keep their data under this name. */
const OBJECT_STORE = "shelf";

const NOTE_LIFETIME_MS = 30 * 86_400_000;
const LEASE_MS = 15_000;

let connection: Promise<IDBDatabase> | undefined;

function connect(): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open("offline-proxy", 1);
    request.onupgradeneeded = () => request.result.createObjectStore(OBJECT_STORE);
    request.onerror = () => reject(request.error);
    request.onsuccess = () => {
      const opened = request.result;
      opened.onclose = opened.onversionchange = () => {
        opened.close();
        connection = undefined;
      };
      resolve(opened);
    };
  });
}

/** `work` makes its requests and returns the function that reads their results. */
async function transact<T>(
  mode: IDBTransactionMode,
  work: (store: IDBObjectStore) => () => T,
): Promise<T> {
  try {
    const opened = await (connection ??= connect());
    const transaction = opened.transaction(OBJECT_STORE, mode, { durability: "strict" });
    return await new Promise((resolve, reject) => {
      transaction.oncomplete = () => resolve(result());
      transaction.onabort = () => reject(transaction.error);
      let result: () => T;
      try {
        result = work(transaction.objectStore(OBJECT_STORE));
      } catch (error) {
        reject(error);
        transaction.abort();
      }
    });
  } catch (cause) {
    connection = undefined;
    throw storageFailure("IndexedDB", cause);
  }
}

/** Unlike the other storages it writes all or nothing, syncs to disk, and is the same in every tab. */
export const database: KeyValues = {
  get: (key) =>
    transact("readonly", (store) => {
      const request = store.get(key);
      return () => request.result;
    }),
  list: <T>(prefix: string) =>
    transact("readonly", (store) => {
      const range = IDBKeyRange.bound(prefix, `${prefix}\uffff`);
      const keys = store.getAllKeys(range), values = store.getAll(range);
      return () => keys.result.map((key, i): [string, T] => [key as string, values.result[i]]);
    }),
  write: (changes) =>
    transact("readwrite", (store) => {
      for (const [key, value] of changes) value ? store.put(value, key) : store.delete(key);
      return () => {};
    }),
};

/** Removes the notes under `prefix` that are too old to matter to any tab. */
export async function pruneNotes(prefix: string): Promise<void> {
  const notes = await database.list<{ at: number }>(prefix);
  const old = notes.filter(([, { at }]) => Date.now() - at > NOTE_LIFETIME_MS);
  if (old.length > 0) await database.write(old.map(([key]) => [key, undefined]));
}

/** Takes, renews or (with 0 ms) ends a lease. False if someone else has it. */
function lease(key: string, holder: string, ms: number): Promise<boolean> {
  return transact("readwrite", (store) => {
    let isOurs = false;
    const request = store.get(key);
    request.onsuccess = () => {
      const held = request.result, left = held?.until - Date.now();
      isOurs = !held || held.holder === holder || left < 0 || left > LEASE_MS;
      if (isOurs) ms > 0 ? store.put({ holder, until: Date.now() + ms }, key) : store.delete(key);
    };
    return () => isOurs;
  });
}

/** Runs `work` in one tab at a time. Web Locks exist on secure pages only; a lease stands in. */
export async function exclusively<T>(name: string, work: () => Promise<T>): Promise<T> {
  if (navigator.locks) return await navigator.locks.request(name, work);
  const key = `lease:${name}`, holder = randomId();
  while (!await lease(key, holder, LEASE_MS)) await pause(100);
  const renewal = setInterval(() => lease(key, holder, LEASE_MS).catch(() => {}), LEASE_MS / 5);
  try {
    return await work();
  } finally {
    clearInterval(renewal);
    await lease(key, holder, 0);
  }
}
