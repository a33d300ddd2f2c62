import type { Bytes } from "../base/mod.ts";
import type { Spool, StoredBody } from "../storage/mod.ts";

export class BodyTooLarge extends Error {
  constructor(limit: number) {
    super(`The body is over queue.maxBodyBytes (${limit})`);
  }
}

/** Keeps a copy of a request's body as it is read, in case the write has to be queued. */
export class Recording {
  #reader: ReadableStreamDefaultReader<Bytes> | undefined;
  #step: Promise<Bytes | undefined> = Promise.resolve(undefined);
  #failure: unknown;

  constructor(
    source: ReadableStream<Bytes> | null,
    private readonly spool: Spool,
    private readonly limit: number,
  ) {
    this.#reader = source?.getReader();
  }

  /** Passes the body on even if it cannot be kept. Cancelling it leaves the rest for `finish`. */
  stream(): ReadableStream<Bytes> | null {
    if (!this.#reader) return null;
    return new ReadableStream({
      pull: async (controller): Promise<void> => {
        const chunk = await this.#next();
        if (chunk) controller.enqueue(chunk);
        else controller.close();
      },
    }, { highWaterMark: 0 });
  }

  /** Reads the rest. Rejects if the body was cut short or could not be kept whole. */
  async finish(): Promise<StoredBody> {
    while (!this.#failure && await this.#next());
    if (this.#failure) throw this.#failure;
    return await this.spool.finish();
  }

  discard(): void {
    this.#failure ??= new Error("The body is not needed");
    this.spool.discard();
  }

  /** One at a time, since `finish` may begin while a pull is still writing. */
  #next(): Promise<Bytes | undefined> {
    return this.#step = this.#step.then(async () => {
      const chunk = (await this.#reader?.read())?.value;
      if (!chunk || this.#failure) return chunk;
      if (this.spool.size + chunk.length > this.limit) {
        this.#failure = new BodyTooLarge(this.limit);
      } else await this.spool.write(chunk).catch((error) => this.#failure = error);
      return chunk;
    });
  }
}
