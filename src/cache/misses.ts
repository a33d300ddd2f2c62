import { Recent, TIMED_OUT, within } from "../base/mod.ts";

/** Lets the followers go. After `unshared`, the next misses of that key do not wait either. */
export type Release = (outcome: "stored" | "failed" | "unshared") => void;

/** Lets concurrent misses of one key wait for the first, whose answer they then find stored. */
export class Misses {
  #leaders = new Map<string, Promise<void>>();
  /** Keys whose answers are slow or cannot be reused, such as a long poll's. Nobody waits for them. */
  #apart = new Recent<true>(1000);

  constructor(private readonly waitMs: number) {}

  /** The wait for an earlier miss, if there is one. */
  follow(key: string): Promise<void> | undefined {
    const leader = this.#leaders.get(key);
    return leader && within(this.waitMs, leader).then((result) => {
      if (result !== TIMED_OUT) return;
      this.#leaders.delete(key);
      this.#apart.set(key, true);
    });
  }

  lead(key: string): Release {
    if (this.#apart.get(key)) {
      return (outcome) => void (outcome === "stored" && this.#apart.delete(key));
    }
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#leaders.set(key, promise);
    return (outcome) => {
      if (this.#leaders.get(key) === promise) this.#leaders.delete(key);
      if (outcome === "unshared") this.#apart.set(key, true);
      resolve();
    };
  }
}
