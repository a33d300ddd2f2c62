import { Recent, TIMED_OUT, within } from "../base/mod.ts";

/** Lets concurrent misses of one key wait for the first, whose answer they then find stored. */
export class Misses {
  #leaders = new Map<string, Promise<void>>();
  /** Keys whose answers are slow or cannot be reused, such as a long poll's. Nobody waits for them. */
  #apart = new Recent<true>(4000);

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

  /** Call the result once the answer is stored, or will not be. `isUseless` holds for the next too. */
  lead(key: string): (isUseless?: boolean) => void {
    if (this.#apart.get(key)) return (isUseless) => void (isUseless || this.#apart.delete(key));
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#leaders.set(key, promise);
    return (isUseless) => {
      if (this.#leaders.get(key) === promise) this.#leaders.delete(key);
      if (isUseless) this.#apart.set(key, true);
      resolve();
    };
  }
}
