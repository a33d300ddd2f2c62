import { type Events, gather, KeyedMutex, log, maskUrl, messageOf, toStream } from "../base/mod.ts";
import type { Config } from "../config/mod.ts";
import { type Answer, type Exchange, queued, refusalFor } from "../exchange/mod.ts";
import { type Fields, isJson, toFields, UpstreamError } from "../http/mod.ts";
import {
  BodyTooLarge,
  type Change,
  decide,
  type QueueStore,
  Recording,
  type Verdict,
  type WriteRow,
} from "../queue/mod.ts";
import { FRAME_BYTES, sizeOf, type StoredBody, type Vault, type WithRoom } from "../storage/mod.ts";
import type { Connectivity, Reply } from "../upstream/mod.ts";
import { bodyDigest } from "./body_digest.ts";
import { type CacheEffectsParts, invalidateAfter, storePostAnswer } from "./cache_effects.ts";
import type { Collections } from "./collections.ts";
import type { LiveWrites } from "./live_writes.ts";
import type { Replayer } from "./replayer.ts";

export interface WritesParts extends CacheEffectsParts {
  config: Config;
  vault: Vault;
  queue: QueueStore;
  connectivity: Connectivity;
  events: Events;
  withRoom: WithRoom;
  live: LiveWrites;
  replayer: Replayer;
  collections: Collections;
}

/** A write that has arrived, and is not yet either answered or on disk. */
interface Incoming {
  exchange: Exchange;
  /** With its `Idempotency-Key`. */
  headers: Fields;
  cookies: string;
  recording: Recording;
  seq: number;
  clientKey: string | null;
  repeatable: boolean;
}

function notKept(exchange: Exchange, error: unknown, kind: "unsent" | "unknown"): Answer {
  log.error(`Cannot keep ${exchange.method} ${maskUrl(exchange.target)}: ${messageOf(error)}`);
  if (kind === "unknown") {
    const detail = "It was sent, but no answer came, and it could not be kept.";
    return refusalFor(exchange, 502, "Outcome unknown", detail);
  }
  const status = error instanceof BodyTooLarge ? 413 : 507;
  return refusalFor(exchange, status, "The write was not saved", messageOf(error));
}

/** POST, PUT, PATCH and DELETE: straight through if nothing waits, else kept. */
export class Writes {
  #sameKey = new KeyedMutex();

  constructor(private readonly parts: WritesParts) {}

  handle(exchange: Exchange): Promise<Answer> {
    const { headers, caller, method, target } = exchange, { session, vault, queue } = this.parts;
    session.signingIn = null;
    const key = headers["idempotency-key"] || headers["x-request-id"];
    if (!key) return this.#write(exchange, crypto.randomUUID(), null);
    const clientKey = vault.digest(
      JSON.stringify([session.viewerOf(caller.owner), method, target, key]),
    );
    return this.#sameKey.run(clientKey, () => {
      const earlier = queue.withClientKey(clientKey);
      return earlier ? this.#repeat(exchange, earlier) : this.#write(exchange, key, clientKey);
    });
  }

  async #write(exchange: Exchange, key: string, clientKey: string | null): Promise<Answer> {
    const { session, connectivity, live, replayer } = this.parts, { method, target } = exchange;
    const taken = {
      exchange,
      headers: { ...exchange.headers, "idempotency-key": key },
      cookies: session.cookies.forRequest(target, exchange.headers.cookie),
      recording: this.#record(exchange),
      clientKey,
      repeatable: method === "PUT" || method === "DELETE" || !!exchange.headers["idempotency-key"],
    };
    const { seq, isLive, leave } = await live.enter(exchange, () => this.#mayGoLive(exchange));
    const write: Incoming = { ...taken, seq };
    try {
      if (!connectivity.online) connectivity.suspect();
      const result = isLive ? await this.#sendLive(write) : "unsent";
      return typeof result === "string" ? await this.#keep(write, result) : result;
    } finally {
      leave();
      replayer.wake();
    }
  }

  #mayGoLive({ hasTempId }: Exchange): boolean {
    const { connectivity, session, queue } = this.parts;
    return connectivity.online && !hasTempId && !session.isChanging && !queue.head(session.owners);
  }

  /** The upstream's answer, or what is known for want of one. */
  async #sendLive(write: Incoming): Promise<Reply | "unsent" | "unknown"> {
    const { parts } = this, { exchange, headers, recording } = write, { method, target } = exchange;
    let sent = false;
    try {
      const beforeSend = (): void => void (sent = true);
      const call = { method, target, headers, body: recording.stream(), beforeSend };
      const reply = await parts.forwarder.forward(call, exchange.caller);
      invalidateAfter(parts, target, reply);
      storePostAnswer(parts, exchange, reply);
      if (write.clientKey) await this.#remember(write, reply).catch(() => {});
      recording.discard();
      return reply;
    } catch (error) {
      if (!(error instanceof UpstreamError)) log.warn(`A live write failed: ${messageOf(error)}`);
      return sent ? "unknown" : "unsent";
    }
  }

  /** Puts it on disk: in line, or aside if it may have arrived and cannot be repeated. */
  async #keep(incoming: Incoming, kind: "unsent" | "unknown"): Promise<Answer> {
    const { config, queue, collections, withRoom } = this.parts;
    const { exchange, headers, cookies, recording, seq, clientKey, repeatable } = incoming;
    const { method, target, caller } = exchange;
    const verdict = decide({ kind }, {
      method,
      repeatable: repeatable || config.queue.upstreamIdempotent,
      unsure: false,
      lastChance: false,
    });
    let isKept = false;
    try {
      const body = await recording.finish();
      const change = await collections.changeOf(exchange, () => queue.files.read(body));
      const write = { method, target, headers, body, cookies, change };
      const place = { seq, owner: caller.owner, clientKey, repeatable, verdict };
      const id = await withRoom(() => queue.add(write, place));
      isKept = true;
      return await this.#announce(exchange, id, verdict, change);
    } catch (error) {
      if (!isKept) recording.discard();
      return notKept(exchange, error, kind);
    }
  }

  #announce(
    exchange: Exchange,
    id: string,
    verdict: Verdict,
    change?: Change,
  ): Answer | Promise<Answer> {
    const { events, map } = this.parts, { method, target } = exchange;
    const url = maskUrl(map.upstreamUrl(target)), what = `${method} ${maskUrl(target)} (${id})`;
    if (verdict.state === "dropped") {
      log.warn(`Set aside ${what}: it was sent, but no answer came.`);
      events.emit("requestDropped", url, { id, method, dropReason: verdict.reason });
      const detail = "It was sent, but no answer came. It is kept until someone decides.";
      return refusalFor(exchange, 502, "Outcome unknown", detail, { "x-offline-queue-id": id });
    }
    log.info(`Queued ${what}.`);
    events.emit("requestQueued", url, { id, method });
    return this.#acknowledge(exchange, id, change);
  }

  /** A key seen before. Acknowledging another body under it would lose that body. */
  async #repeat(exchange: Exchange, row: WriteRow): Promise<Answer> {
    const recording = this.#record(exchange);
    const { queue } = this.parts, body = await recording.finish();
    const write = await queue.records.open(row);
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
    const answer = row.state === "delivered" && await queue.records.answer(row);
    if (answer) return { ...answer, headers: { ...answer.headers, "x-offline-queue-id": row.id } };
    if (row.state !== "dropped") return await this.#acknowledge(exchange, row.id, write?.change);
    const detail = `The write with this key was set aside (${row.reason}).`;
    return refusalFor(exchange, 409, "Set aside", detail, { "x-offline-queue-id": row.id });
  }

  #record({ body }: Exchange): Recording {
    const { queue, config, withRoom } = this.parts;
    const spool = queue.files.spool({ sealed: true, durable: true, withRoom });
    return new Recording(body, spool, config.queue.maxBodyBytes);
  }

  /** Notes a live write's key and answer, so that the client's retry is not sent again. */
  async #remember({ exchange, recording, seq, clientKey }: Incoming, reply: Reply): Promise<void> {
    const { queue, rules } = this.parts, { method, target, headers, caller } = exchange;
    if (reply.status >= 400 || rules.redirectKind(target, reply)) return;
    const isShort = reply.headers["content-length"] || isJson(reply.headers["content-type"]);
    if (isShort) reply.body = await gather(reply.body, 4 * FRAME_BYTES);
    const body = await recording.finish(), verdict: Verdict = { state: "delivered" };
    const place = { seq, owner: caller.owner, clientKey, repeatable: false, verdict };
    const id = await queue.add({ method, target, headers, body, cookies: "" }, place);
    const answer = reply.body instanceof Uint8Array ? reply.body : undefined;
    await queue.settle(id, verdict, reply.status, {
      message: "Sent live",
      headers: reply.headers,
    }, answer);
  }

  async #acknowledge(exchange: Exchange, id: string, change?: Change): Promise<Answer> {
    const plain = queued(
      exchange,
      id,
      this.parts.map.targetOf(exchange.headers.referer ?? "") ?? "/",
    );
    const given = exchange.route?.queuedResponse;
    const answer = given
      ? { ...given, body: new TextEncoder().encode(given.body) }
      : change && await this.parts.collections.acknowledge(exchange, change);
    if (!answer) return plain;
    const headers = new Headers(plain.headers);
    for (const [name, value] of Object.entries(answer.headers)) headers.set(name, value);
    return { ...answer, headers: toFields(headers) };
  }
}
