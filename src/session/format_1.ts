import type { Vault } from "../storage/mod.ts";
import type { JarState } from "./jar.ts";
import type { Names } from "./proof.ts";
import { type KnownToken, NOBODY, type SessionState } from "./saved_session.ts";

/** The session's record in format 1 of state.db. */
export interface Format1 {
  user: string;
  name: string | null;
  hostName: string | null;
  /** Who takes over what `NOBODY` wrote. */
  heir: string | null;
  token: { owner: string; value: string } | null;
  tokens: Record<string, { user: string | null; accepted: boolean }>;
  pageCookies: string;
  changing: boolean;
  jar: JarState;
}

/** The user of the day goes on as one sitting, with the ids that their data is bound to. */
export function fromFormat1(old: Format1, fresh: SessionState): SessionState {
  const { user, name, hostName, heir, token, pageCookies, changing, jar } = old;
  const names: Names = name === null ? {} : name === hostName ? { host: name } : { signIn: name };
  const isFirstUse = heir === user && name === null;
  const ids = [
    user,
    ...token ? [token.owner] : [],
    ...heir === user && name !== null ? [NOBODY] : [],
  ];
  const tokens = Object.entries(old.tokens).filter(([, known]) => known.user || known.accepted)
    .map(([key, known]): [string, KnownToken] => [key, {
      owner: known.user ?? user,
      isPersonal: known.user !== null,
      isNamed: known.user !== null,
      isAccepted: known.accepted,
    }]);
  return {
    ...fresh,
    sitting: {
      ...fresh.sitting,
      ids,
      key: name === null ? token?.owner ?? user : user,
      names,
      isFromFormat1: true,
      tokens: token ? { authorization: token.value } : {},
    },
    owners: name === null ? [] : ids.map((id) => ({ id, names })),
    hostName,
    isFirstUse,
    tokens: Object.fromEntries(tokens),
    pageCookies,
    changing,
    jar,
    hasFormat1Ids: true,
    ...heir && heir !== user && { format1Heir: heir },
  };
}

/** Format 1 made its ids from names, and kept no list of them. */
export function format1Ids(
  names: Names,
  state: SessionState,
  vault: Vault,
): { plain: string[]; withToken: string[] } {
  const former = new Map(Object.entries(state.format1Names ?? {})).get(names.signIn ?? "");
  const plain = [former ?? names.signIn, names.host].flatMap((name) =>
    name ? vault.blind(`user ${name}`) : []
  );
  const subjects = [
    "",
    ...[names.subject, state.format1Subject].filter((one) => one !== undefined),
  ];
  const withToken = plain.flatMap((user) =>
    subjects.map((subject) => vault.blind(JSON.stringify([user, subject])))
  );
  return { plain, withToken };
}
