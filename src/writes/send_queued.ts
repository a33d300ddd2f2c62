import { type Bytes, discard, readBytesWithin } from "../base/mod.ts";
import type { CacheStore } from "../cache/mod.ts";
import type { Config } from "../config/mod.ts";
import { readPage } from "../dialects/mod.ts";
import { canDecode, mediaType, readText } from "../http/mod.ts";
import type { Attempt, Write, WriteRow } from "../queue/mod.ts";
import { type Call, explain, type Reply, type Upstream } from "../upstream/mod.ts";
import { invalidateAfter } from "./cache_effects.ts";
import { meaningOf, type MeaningParts, type Reading } from "./meaning.ts";
import { lookForToken, type Prepared } from "./prepare.ts";

const MAX_JUDGED_BYTES = 8 * 1024 * 1024;
export const MAX_KEPT_ANSWER_BYTES = 1024 * 1024;

export interface SendParts extends MeaningParts {
  config: Config;
  cache: CacheStore;
  upstream: Upstream;
}

export interface Sent {
  attempt: Attempt;
  message: string;
  reply?: Reply;
  /** Still compressed. */
  answer: Bytes | null;
}

/** The write is marked on disk before its first byte leaves. No sign-in can begin until its answer does. */
function transmit(
  { session, queue, upstream }: SendParts,
  row: WriteRow,
  call: Call,
  generation: number,
): Promise<Reply | Sent> {
  let sent = false;
  const beforeSend = (): void => {
    const isOwners = generation === session.generation && session.owners.includes(row.owner);
    if (!isOwners || session.sittings.current.standing === "doubted") {
      throw new Error("The user changed meanwhile");
    }
    queue.markSending(row.id);
    sent = true;
  };
  return session.mutex.run("", () => upstream.send({ ...call, beforeSend })).catch((
    error,
  ): Sent => (
    { attempt: { kind: sent ? "unknown" : "unsent" }, message: explain(error), answer: null }
  ));
}

/** One attempt, and what its answer means. */
export async function sendQueued(
  parts: SendParts,
  row: WriteRow,
  write: Write,
  prepared: Prepared,
  generation: number,
): Promise<Sent> {
  const { config, session, connectivity } = parts, { method, target, headers, body } = prepared;
  const reply = await transmit(parts, row, { method, target, headers, body }, generation);
  if ("attempt" in reply) {
    const counts = reply.attempt.kind === "unknown" &&
      (!!row.repeatable || config.queue.upstreamIdempotent);
    return counts
      ? { ...reply, attempt: { kind: "unknown", isLinkUp: await connectivity.probe() } }
      : reply;
  }
  const { status } = reply,
    isEndless = mediaType(reply.headers["content-type"]) === "text/event-stream";
  invalidateAfter(parts, target, reply);
  if (isEndless) discard(reply.body);
  const answer = isEndless
    ? null
    : await readBytesWithin(reply.body, MAX_JUDGED_BYTES, config.timeouts.request * 1000);
  const text = answer && canDecode(reply.headers)
    ? await readText(answer, reply.headers, MAX_JUDGED_BYTES)
    : null;
  const seen = { status, headers: reply.headers, text };
  const keepCookies = (): Promise<boolean> =>
    session.absorb(reply.setCookies, target, { generation });
  const reading = await meaningOf(parts, prepared, seen, keepCookies).catch((): Reading => ({
    meaning: "doubtful",
    why: "The answer could not be read",
  }));
  // Some apps refuse a token with status 200, and say so on the page.
  const blamesToken = status === 200 && reading.meaning === "doubtful" && !!text &&
    /[cx]srf/i.test((await readPage(text)).error ?? "");
  const mayBeToken = row.reason !== "csrf" &&
    (status === 419 || (status === 403 && reading.meaning === "error") || blamesToken);
  const meaning =
    mayBeToken && await lookForToken(parts, write, prepared.csrf).catch(() => undefined) ||
    reading.meaning;
  const message = [`The upstream answered ${status}`, reading.why].filter(Boolean).join(". ");
  const kept = answer && answer.length <= MAX_KEPT_ANSWER_BYTES ? answer : null;
  return { attempt: { kind: "answered", status, meaning }, message, reply, answer: kept };
}
