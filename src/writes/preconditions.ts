import type { Exchange } from "../exchange/mod.ts";
import { type Fields, pathOf } from "../http/mod.ts";
import type { QueueStore } from "../queue/mod.ts";

/** Puts the ETag that a delivered write earned into `If-Match`. */
export async function takeEarnedTag(queue: QueueStore, id: string, headers: Fields): Promise<void> {
  const row = queue.get("delivered", id);
  const answer = row?.state === "delivered" ? await queue.records.answer(row) : null;
  if (answer?.headers.etag) headers["if-match"] = answer.headers.etag;
}

/**
 * A page never learns the ETag that its queued write earns, so its next write names the version
 * before that. Unless it has read the old copy again, that write builds on ours.
 */
export class Preconditions {
  /** By path, the last queued write with an `If-Match`. */
  #last = new Map<string, { id: string; owner: string; tag: string }>();

  /** The id of the queued write that this one builds on. */
  earlierOf({ target, headers, caller }: Exchange): string | undefined {
    const last = this.#last.get(pathOf(target));
    return last && last.tag === headers["if-match"] && last.owner === caller.owner
      ? last.id
      : undefined;
  }

  noteQueued({ target, headers, caller: { owner } }: Exchange, id: string): void {
    if (headers["if-match"]) {
      this.#last.set(pathOf(target), { id, owner, tag: headers["if-match"] });
    }
  }

  noteRead(target: string): void {
    if (this.#last.size > 0) this.#last.delete(pathOf(target));
  }
}
