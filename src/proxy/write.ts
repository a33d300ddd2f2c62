import { log, maskUrl, messageOf, Turns, within } from "../base/mod.ts";
import {
  type Fields,
  gather,
  isJson,
  pathOf,
  toFields,
  toStream,
  UpstreamError,
} from "../http/mod.ts";
import {
  BodyTooLarge,
  type Change,
  decide,
  Recording,
  type Verdict,
  type WriteRow,
} from "../queue/mod.ts";
import { FRAME_BYTES, sizeOf, type StoredBody } from "../storage/mod.ts";
import type { Reply } from "../upstream/mod.ts";
import { queued, refusalFor } from "./answers.ts";
import { bodyDigest } from "./body_digest.ts";
import type { Collections } from "./collections.ts";
import type { Answer, Core, Exchange } from "./core.ts";
import { fillFromPost } from "./fill.ts";
import { detour, forward, invalidateAfter } from "./forward.ts";
import type { Replayer } from "./replay.ts";

/** POST, PUT, PATCH and DELETE: straight through if nothing waits, else kept. */
export class Writes {
  #sameKey = new Turns();
  /** Live changes by path. One that fails may be sent again, so it must not be overtaken. */
  #changing = new Map<string, Promise<void>>();

  constructor(
    private readonly core: Core,
    private readonly replayer: Replayer,
    private readonly collections: Collections,
  ) {}

  handle(exchange: Exchange): Promise<Answer> {
    const { headers, caller, method, target } = exchange;
    this.core.session.signingIn = null;
    const key = headers["idempotency-key"] || headers["x-request-id"];
    if (!key) return this.#write(exchange, crypto.randomUUID(), null);
    const clientKey = this.core.vault.digest(
      JSON.stringify([this.core.session.viewerOf(caller.owner), method, target, key]),
    );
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
    const recording = this.#record(exchange),
      cookies = session.cookies.forRequest(target, exchange.headers.cookie);
    const url = maskUrl(core.map.upstreamUrl(target));

    const earlier = this.#changing.get(path);
    if (earlier) await within(config.timeouts.fallback * 1000, earlier);
    const isLive = connectivity.online && !exchange.hasTempId && !session.isChanging &&
      !this.#changing.has(path) &&
      !queue.head(session.owners);
    const seq = queue.nextSeq(), done = Promise.withResolvers<void>();
    const ordersPath = isLive && method !== "POST";
    if (ordersPath) this.#changing.set(path, done.promise);
    if (isLive) replayer.live.add(seq);
    let verdict: Verdict = { state: "pending" }, isKept = false, sent = false;
    try {
      if (isLive) {
        try {
          const beforeSend = (): void => void (sent = true);
          const call = { method, target, headers, body: recording.stream(), beforeSend };
          const reply = await forward(core, call, caller);
          invalidateAfter(core, target, reply);
          fillFromPost(core, exchange, reply);
          if (clientKey) {
            await this.#remember(exchange, reply, recording, seq, clientKey).catch(() => {});
          }
          recording.discard();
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

      const body = await recording.finish();
      const change = await this.collections.changeOf(exchange, () => queue.files.read(body));
      const write = { method, target, headers, body, cookies, change };
      const place = { seq, owner: caller.owner, clientKey, repeatable, verdict };
      const id = await core.withRoom(() => queue.add(write, place));
      isKept = true;
      const what = `${method} ${maskUrl(target)} (${id})`;
      if (verdict.state === "dropped") {
        log.warn(`Set aside ${what}: it was sent, but no answer came.`);
        core.events.emit("requestDropped", url, { id, method, dropReason: verdict.reason });
        const detail = "It was sent, but no answer came. It is kept until someone decides.";
        return refusalFor(exchange, 502, "Outcome unknown", detail, { "x-offline-queue-id": id });
      }
      log.info(`Queued ${what}.`);
      core.events.emit("requestQueued", url, { id, method });
      return await this.#acknowledge(exchange, id, change);
    } catch (error) {
      if (!isKept) recording.discard();
      log.error(`Cannot keep ${method} ${maskUrl(target)}: ${messageOf(error)}`);
      if (sent) {
        return refusalFor(
          exchange,
          502,
          "Outcome unknown",
          "It was sent, but no answer came, and it could not be kept.",
        );
      }
      const status = error instanceof BodyTooLarge ? 413 : 507;
      return refusalFor(exchange, status, "The write was not saved", messageOf(error));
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
    const { queue } = this.core, body = await recording.finish();
    const write = await queue.open(row);
    const digest = (stored: StoredBody, { "content-type": type }: Fields): Promise<string> =>
      bodyDigest(queue.files.read(stored), type);
    // A full disk may have cost a delivered write its body, and left only its length.
    const differs = write && queue.files.isWhole(write.body)
      ? await digest(body, exchange.headers) !== await digest(write.body, write.headers)
      : sizeOf(body) !== row.size;
    if (differs && !exchange.headers["idempotency-key"]) {
      // Some apps give many requests one X-Request-ID.
      const again = { ...exchange, body: toStream(queue.files.read(body)) };
      return await this.#write(again, crypto.randomUUID(), null).finally(() => recording.discard());
    }
    recording.discard();
    if (differs) {
      return refusalFor(
        exchange,
        422,
        "Key reused",
        "An earlier write with this key had another body.",
      );
    }
    const answer = row.state === "delivered" && await queue.answer(row);
    if (answer) return { ...answer, headers: { ...answer.headers, "x-offline-queue-id": row.id } };
    if (row.state !== "dropped") return await this.#acknowledge(exchange, row.id, write?.change);
    const detail = `The write with this key was set aside (${row.reason}).`;
    return refusalFor(exchange, 409, "Set aside", detail, { "x-offline-queue-id": row.id });
  }

  #record({ body }: Exchange): Recording {
    const { queue, config, withRoom } = this.core;
    const spool = queue.files.spool({ sealed: true, durable: true, withRoom });
    return new Recording(body, spool, config.queue.maxBodyBytes);
  }

  /** Notes a live write's key and answer, so that the client's retry is not sent again. */
  async #remember(
    exchange: Exchange,
    reply: Reply,
    recording: Recording,
    seq: number,
    clientKey: string,
  ): Promise<void> {
    const { core } = this, { method, target, headers, caller } = exchange;
    if (reply.status >= 400 || detour(core, target, reply)) return;
    const isShort = reply.headers["content-length"] || isJson(reply.headers["content-type"]);
    if (isShort) reply.body = await gather(reply.body, 4 * FRAME_BYTES);
    const body = await recording.finish(), verdict: Verdict = { state: "delivered" };
    const place = { seq, owner: caller.owner, clientKey, repeatable: false, verdict };
    const id = await core.queue.add({ method, target, headers, body, cookies: "" }, place);
    const answer = reply.body instanceof Uint8Array ? reply.body : undefined;
    await core.queue.settle(id, verdict, reply.status, {
      message: "Sent live",
      headers: reply.headers,
    }, answer);
  }

  async #acknowledge(exchange: Exchange, id: string, change?: Change): Promise<Answer> {
    const plain = queued(
      exchange,
      id,
      this.core.map.targetOf(exchange.headers.referer ?? "") ?? "/",
    );
    const given = exchange.route?.queuedResponse;
    const answer = given
      ? { ...given, body: new TextEncoder().encode(given.body) }
      : change && await this.collections.acknowledge(exchange, change);
    if (!answer) return plain;
    const headers = new Headers(plain.headers);
    for (const [name, value] of Object.entries(answer.headers)) headers.set(name, value);
    return { ...answer, headers: toFields(headers) };
  }
}
