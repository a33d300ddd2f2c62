import { readText } from "./http/mod.ts";
import type { Bridge } from "./page/bridge.ts";
import type { PageServices } from "./page/mod.ts";
import { type Core, type Replayer, viewOf, type Warmup, type WriteView } from "./proxy/mod.ts";
import type { ListName, WriteRow } from "./queue/mod.ts";

const MAX_LISTED = 200;
const MAX_ANSWER_BYTES = 1024 * 1024;

/** What a page may see and do: its current user's writes, and nothing else. */
export function pageServices(
  core: Core,
  replayer: Replayer,
  warmup: Warmup,
  bridge: Bridge,
): PageServices {
  const { queue, session, connectivity, events } = core;
  const own = (id: string, ...lists: ListName[]): [ListName, WriteRow] | undefined =>
    lists.flatMap((list): [ListName, WriteRow][] => {
      const row = queue.get(list, id);
      return row && session.owners.includes(row.owner) ? [[list, row]] : [];
    })[0];
  const listed = (list: ListName): Promise<WriteView[]> =>
    Promise.all(
      queue.list(list, MAX_LISTED, 0, session.owners).map((row) => viewOf(core, replayer, row)),
    );
  const waking = (changed: boolean): Promise<boolean> => {
    replayer.wake();
    return Promise.resolve(changed);
  };
  return {
    events,
    bridge,
    status: () => ({
      online: connectivity.online,
      queueLength: queue.count("waiting", session.owners),
      droppedRequestsCount: queue.count("dropped", session.owners),
    }),
    writes: async () => ({
      queued: await listed("waiting"),
      dropped: await listed("dropped"),
      needsReview: await listed("review"),
    }),
    async answer(id) {
      const row = own(id, "delivered")?.[1], answer = row && await queue.answer(row);
      if (!answer) return null;
      const body = await readText(answer.body, answer.headers, MAX_ANSWER_BYTES) ?? "";
      return { body, location: answer.headers.location };
    },
    retry: (id) => waking(!!own(id, "dropped", "review") && queue.retry(id)),
    discard(id) {
      const list = own(id, "waiting", "dropped", "review")?.[0];
      return waking(!!list && queue.discard(list, id) > 0);
    },
    drain: () => replayer.drain(),
    warm: (paths, headers) => warmup.run({ paths, headers }),
    userKey: () => session.userKey,
  };
}
