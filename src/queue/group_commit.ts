import type { Database } from "../storage/mod.ts";

interface Waiting {
  work: () => void;
  done: PromiseWithResolvers<void>;
}

/** Changes that arrive in one turn of the event loop share a transaction, and so one sync. */
export class GroupCommit {
  #waiting: Waiting[] = [];

  constructor(private readonly transaction: Database["transaction"]) {}

  /** Resolves once `work` is on disk. It may run twice, the first time rolled back. */
  run(work: () => void): Promise<void> {
    const done = Promise.withResolvers<void>();
    if (this.#waiting.push({ work, done }) === 1) {
      setImmediate(() => this.#commit(this.#waiting.splice(0)));
    }
    return done.promise;
  }

  #commit(group: Waiting[]): void {
    try {
      this.transaction(() => group.forEach(({ work }) => work()));
      for (const { done } of group) done.resolve();
    } catch (error) {
      // One that does not fit must not fail the others.
      if (group.length > 1) group.forEach((one) => this.#commit([one]));
      else group[0].done.reject(error);
    }
  }
}
