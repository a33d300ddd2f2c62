/** Something to do once a wait has lasted `atMs`. */
export interface Stage {
  atMs: number;
  act(): void;
}

/** One timer that goes through the stages of a wait. */
export class IdleTimer {
  #timer?: ReturnType<typeof setTimeout>;

  constructor(private readonly stages: readonly Stage[]) {}

  /** Starts from the first stage. */
  wait(): void {
    this.stop();
    this.#await(0, 0);
  }

  /** Starts again, if a wait is under way. */
  renew(): void {
    if (this.#timer) this.wait();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #await(index: number, waitedMs: number): void {
    const stage = this.stages.at(index);
    this.#timer = stage && setTimeout(() => {
      this.#await(index + 1, stage.atMs);
      stage.act();
    }, stage.atMs - waitedMs);
  }
}
