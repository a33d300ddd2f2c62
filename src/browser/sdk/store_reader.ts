import type { Row, StoreOptions } from "./api.ts";
import type { CommandLog } from "./command_log.ts";
import { failure, isRecord } from "./common.ts";
import { database } from "./database.ts";
import { confirmedUser, currentUser } from "./link.ts";
import { isOutage, isProxied, read } from "./network.ts";
import type { KeyChange } from "./key_value.ts";

export interface Listed {
  user: string;
  rows: Row[];
  /** From Dojo's file format, `{identifier, label, items}`. */
  identifier?: string;
  label?: string;
}

function listedIn(data: unknown, options: StoreOptions): Omit<Listed, "user"> {
  const { items = "items", url } = options, envelope = isRecord(data) ? data : {};
  const rows = Array.isArray(data) ? data : envelope[items];
  if (!Array.isArray(rows) || !rows.every(isRecord)) {
    const rule = `must answer an array of objects, or an object with one under "${items}"`;
    throw failure("bad_data", `${url} ${rule}`, { data });
  }
  const text = (value: unknown) => typeof value === "string" ? value : undefined;
  return { rows, identifier: text(envelope.identifier), label: text(envelope.label) };
}

/** The server's list; offline, the proxy's copy of it or, with no proxy, the page's own. */
export async function readList(
  name: string,
  options: StoreOptions,
  log: CommandLog,
  triesLeft = 2,
): Promise<Listed> {
  const { url } = options, user = currentUser();
  const key = `list:${JSON.stringify([name, user, url])}`;
  const included = new Set((await log.delivered(user)).map(([, change]) => change.key));
  let answer;
  try {
    answer = await read(options, url, { accept: "application/json" });
  } catch (error) {
    const copy = isOutage(error) && !isProxied(url) && await database.get<Listed>(key);
    if (copy) return copy;
    throw error;
  }
  // Its own Authorization header, or another tab, may have changed whose list this is.
  if (user !== await confirmedUser()) {
    if (triesLeft > 0) return await readList(name, options, log, triesLeft - 1);
    throw failure("other_user", "The user kept changing while the list was read");
  }
  const listed = { ...listedIn(answer.data, options), user };
  const isFromCache = answer.headers.has("x-offline") ||
    /^(hit|stale)$/.test(answer.headers.get("x-cache-status") ?? "");
  const delivered = isFromCache && isProxied(url) ? [] : await log.delivered(user);
  const changes = delivered.filter(([, change]) => included.has(change.key))
    .map(([storageKey]): KeyChange => [storageKey, undefined]);
  if (!isProxied(url)) changes.push([key, listed]);
  if (changes.length > 0) await database.write(changes);
  return listed;
}
