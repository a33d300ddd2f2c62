import { log, maskUrl, messageOf, Turns, within } from "../base/mod.ts";
import { pathOf, UpstreamError } from "../http/mod.ts";
import { BodyTooLarge, decide, Recording, type Verdict, type WriteRow } from "../queue/mod.ts";
import { sizeOf } from "../storage/mod.ts";
import { queued, refusal } from "./answers.ts";
import type { Answer, Core, Exchange } from "./core.ts";
import { forward, invalidateAfter } from "./forward.ts";
import type { Replayer } from "./replay.ts";

/** POST, PUT, PATCH and DELETE: straight through if nothing waits, else kept. */
export class Writes {
  #sameKey = new Turns();
  /** Live changes by path. One that fails may be sent again, so it must not be overtaken. */
  #changing = new Map<string, Promise<void>>();

  constructor(private readonly core: Core, private readonly replayer: Replayer) {}

  handle(exchange: Exchange): Promise<Answer> {
    const { headers, caller, method, target } = exchange;
    const key = headers["idempotency-key"] || headers["x-request-id"];
    if (!key) return this.#write(exchange, crypto.randomUUID(), null);
    const clientKey = this.core.vault.digest(JSON.stringify([caller.owner, method, target, key]));
    return this.#sameKey.run(clientKey, () => {
      const earlier = this.core.queue.withClientKey(clientKey);
      return earlier ? this.#repeat(exchange, earlier) : this.#write(exchange, key, clientKey);
    });
  }

  async #write(exchange: Exchange, key: string, clientKey: string | null): Promise<Answer> {
    const { core, replayer } = this, { config, queue, session, connectivity } = core;
    const { method, target, caller } = exchange, path = pathOf(target);
    const repeatable = method === "PUT" || method === "DELETE" ||
      !!exchange.headers["idempotency-key"];
    const headers = { ...exchange.headers, "idempotency-key": key };
    const recording = this.#record(exchange);

    const earlier = this.#changing.get(path);
    if (earlier) await within(config.timeouts.fallback * 1000, earlier);
    const isLive = connectivity.online && !this.#changing.has(path) && !queue.head(session.owners);
    const seq = queue.nextSeq(), done = Promise.withResolvers<void>();
    const ordersPath = isLive && method !== "POST";
    if (ordersPath) this.#changing.set(path, done.promise);
    if (isLive) replayer.live.add(seq);
    let verdict: Verdict = { state: "pending" };
    try {
      if (isLive) {
        let sent = false;
        try {
          const beforeSend = (): void => void (sent = true);
          const call = { method, target, headers, body: recording.stream(), beforeSend };
          const reply = await forward(core, call, caller.generation);
          recording.discard();
          invalidateAfter(core, target, reply);
          return reply;
        } catch (error) {
          if (!(error instanceof UpstreamError)) {
            log.warn(`A live write failed: ${messageOf(error)}`);
          }
          verdict = decide({ kind: sent ? "unknown" : "unsent" }, {
            method,
            repeatable: repeatable || config.queue.upstreamIdempotent,
            unsure: false,
            lastChance: false,
          });
        }
      } else if (!connectivity.online) connectivity.suspect();

      const write = { method, target, headers, body: await recording.finish() };
      const place = { seq, owner: caller.owner, clientKey, repeatable, verdict };
      const id = await core.withRoom(() => queue.add(write, place));
      const what = `${method} ${maskUrl(target)} (${id})`;
      if (verdict.state === "dropped") {
        log.warn(`Set aside ${what}: it was sent, but no answer came.`);
        const detail = "It was sent, but no answer came. It is kept until someone decides.";
        return refusal(502, "Outcome unknown", detail, { "x-offline-queue-id": id });
      }
      log.info(`Queued ${what}.`);
      return this.#acknowledge(exchange, id);
    } catch (error) {
      recording.discard();
      log.error(`Cannot keep ${method} ${maskUrl(target)}: ${messageOf(error)}`);
      const status = error instanceof BodyTooLarge ? 413 : 507;
      return refusal(status, "The write was not saved", messageOf(error));
    } finally {
      if (ordersPath) this.#changing.delete(path);
      done.resolve();
      replayer.live.delete(seq);
      replayer.wake();
    }
  }

  /** A key seen before. Acknowledging another body under it would lose that body. */
  async #repeat(exchange: Exchange, row: WriteRow): Promise<Answer> {
    const recording = this.#record(exchange);
    const body = await recording.finish().finally(() => recording.discard());
    const first = (await this.core.queue.open(row))?.body;
    // A multipart body gets a new boundary each time, so only its length can be compared.
    const comparable = body instanceof Uint8Array && first instanceof Uint8Array &&
      !/^multipart/i.test(exchange.headers["content-type"] ?? "");
    if (sizeOf(body) !== row.size || (comparable && body.some((byte, at) => byte !== first[at]))) {
      return refusal(422, "Key reused", "An earlier write with this key had another body.");
    }
    if (row.state !== "dropped") return this.#acknowledge(exchange, row.id);
    const detail = `The write with this key was set aside (${row.reason}).`;
    return refusal(409, "Set aside", detail, { "x-offline-queue-id": row.id });
  }

  #record({ body }: Exchange): Recording {
    const { queue, config, withRoom } = this.core;
    const spool = queue.files.spool({ sealed: true, durable: true, withRoom });
    return new Recording(body, spool, config.queue.maxBodyBytes);
  }

  #acknowledge(exchange: Exchange, id: string): Answer {
    return queued(exchange, id, this.core.map.targetOf(exchange.headers.referer ?? "") ?? "/");
  }
}
