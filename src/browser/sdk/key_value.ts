import type { SourceOptions } from "./api.ts";
import { describe, failure, hasCode, isRecord, parsedOrText } from "./common.ts";

/** A value of `undefined` removes the key. */
export type KeyChange = [key: string, value: object | undefined];

/** Durable JSON objects by key. */
export interface KeyValues {
  get<T>(key: string): Promise<T | undefined>;
  /** In the order of their keys. */
  list<T>(prefix: string): Promise<[key: string, value: T][]>;
  write(changes: KeyChange[]): Promise<void>;
}

interface TextStorage {
  keys(): string[];
  getItem(key: string): string | null;
  setItem(key: string, text: string): void;
  removeItem(key: string): void;
}

/** Cookies go with every request, and servers commonly refuse a header above 8 KB. */
const MAX_COOKIE_HEADER = 7000;
const COOKIE_SECONDS = 400 * 86400;

export function storageFailure(name: string, cause: unknown): Error {
  if (hasCode(cause, "storage_full")) return cause as Error;
  return isRecord(cause) && cause.name === "QuotaExceededError"
    ? failure("storage_full", `The browser's ${name} storage is full`, { cause })
    : failure("storage_unavailable", `Cannot use ${name} storage: ${describe(cause)}`, { cause });
}

function textKeyValues(name: string, open: () => TextStorage): KeyValues {
  const use = <R>(work: (storage: TextStorage) => R): Promise<R> =>
    Promise.resolve().then(() => work(open())).catch((cause) => {
      throw storageFailure(name, cause);
    });
  const read = <T>(storage: TextStorage, key: string): T | undefined => {
    const value = parsedOrText(storage.getItem(key) ?? "");
    return isRecord(value) ? value as T : undefined;
  };
  return {
    get: <T>(key: string) => use((storage) => read<T>(storage, key)),
    list: <T>(prefix: string) =>
      use((storage) =>
        storage.keys().filter((key) => key.startsWith(prefix)).sort()
          .map((key): [string, T] => [key, read(storage, key) as T])
          .filter(([, value]) => value !== undefined)
      ),
    write: (changes) =>
      use((storage) => {
        for (const [key, value] of changes) {
          if (value) storage.setItem(key, JSON.stringify(value));
          else storage.removeItem(key);
        }
      }),
  };
}

function webStorage(storage: Storage): TextStorage {
  return {
    keys: () => Object.keys(storage),
    getItem: (key) => storage.getItem(key),
    setItem: (key, text) => storage.setItem(key, text),
    removeItem: (key) => storage.removeItem(key),
  };
}

function cookieStorage(): TextStorage {
  const all = (): Map<string, string> =>
    new Map(document.cookie.split("; ").map((pair) => pair.split("=", 2) as [string, string]));
  const put = (name: string, value: string, seconds: number): void => {
    document.cookie = `${name}=${value}; path=/; max-age=${seconds}; samesite=strict`;
  };
  const decode = (value: string): string =>
    new TextDecoder().decode(Uint8Array.from(atob(value), (byte) => byte.charCodeAt(0)));
  const encode = (text: string): string => {
    const bytes = Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte));
    return btoa(bytes.join("")).replace(/=/g, "");
  };
  return {
    keys: () =>
      [...all().keys()].filter((name) => name.startsWith("offline%3A")).map(decodeURIComponent),
    getItem: (key) => decode(all().get(encodeURIComponent(key)) ?? ""),
    setItem(key, text) {
      const name = encodeURIComponent(key), value = encode(text);
      const growth = value.length - (all().get(name)?.length ?? -name.length);
      const isTooLarge = name.length + value.length > 4096 ||
        (growth > 0 && document.cookie.length + growth > MAX_COOKIE_HEADER);
      if (isTooLarge) {
        const limits = `4096 bytes a cookie and ${MAX_COOKIE_HEADER} in all`;
        throw failure("storage_full", `The browser's cookie storage is full: it takes ${limits}`);
      }
      put(name, value, COOKIE_SECONDS);
      // A browser that refuses a cookie says nothing.
      if (all().get(name) !== value) throw new Error("the browser refused the cookie");
    },
    removeItem: (key) => put(encodeURIComponent(key), "", 0),
  };
}

export type StorageName = NonNullable<SourceOptions["storage"]>;

export const TEXT_STORAGES: Record<StorageName, KeyValues> = {
  local: textKeyValues("local", () => webStorage(localStorage)),
  session: textKeyValues("session", () => webStorage(sessionStorage)),
  cookie: textKeyValues("cookie", cookieStorage),
};
