import type { Identity, Row } from "./api.ts";
import { isRecord, randomId } from "./common.ts";
import { database } from "./database.ts";
import type { KeyChange } from "./key_value.ts";

/** What the server made of a row that was created with a temporary id. */
export interface Naming {
  identity: Identity;
  /** The attributes that the server added. */
  added: Row;
}

export const NAMINGS = "id:";

export function temporaryId(): string {
  return `offline-tmp-${randomId()}`;
}

export function isTemporary(value: unknown): value is string {
  return typeof value === "string" && /^offline-tmp-[0-9a-f]{32}$/.test(value);
}

/** Ours, or one that the proxy gives in a declared collection. */
export function isProvisional(value: unknown): value is Identity {
  return isTemporary(value) || (isIdentity(value) && /^8999\d{12}$/.test(String(value)));
}

export function isIdentity(value: unknown): value is Identity {
  return typeof value === "string" || Number.isFinite(value);
}

export function namingChange(provisional: Identity, naming: Naming): KeyChange {
  return [NAMINGS + provisional, { ...naming, at: Date.now() }];
}

/** Follows our temporary id to the proxy's and on to the real one, as far as is known. */
export async function namingOf(identity: Identity): Promise<Naming> {
  let naming: Naming = { identity, added: {} };
  for (let steps = 0; steps < 2 && isProvisional(naming.identity); steps++) {
    const next = await database.get<Naming>(NAMINGS + naming.identity);
    if (next) naming = { identity: next.identity, added: { ...naming.added, ...next.added } };
  }
  return naming;
}

export function provisionalIdsIn(value: unknown): Identity[] {
  if (Array.isArray(value) || isRecord(value)) {
    return Object.values(value).flatMap(provisionalIdsIn);
  }
  return isProvisional(value) ? [value] : [];
}

export async function withKnownIds(row: Row): Promise<Row> {
  const known = new Map<unknown, Identity>();
  for (const id of new Set(provisionalIdsIn(row))) known.set(id, (await namingOf(id)).identity);
  if (known.size === 0) return row;
  return JSON.parse(JSON.stringify(row), (_name, value) => known.get(value) ?? value);
}
