import { type Bytes, readBytes } from "../base/mod.ts";
import type { CacheStore } from "../cache/mod.ts";
import { isDoubtful } from "../dialects/mod.ts";
import { rulePath } from "../http/mod.ts";
import type { Attempt, Write, WriteRow } from "../queue/mod.ts";
import { explain, type Reply } from "../upstream/mod.ts";
import { invalidateAfter } from "./cache_effects.ts";
import { hasNewToken, type Prepared, type PrepareParts } from "./prepare.ts";

const MAX_ANSWER_BYTES = 1024 * 1024;

export interface SendParts extends PrepareParts {
  cache: CacheStore;
}

export interface Sent {
  target: string;
  attempt: Attempt;
  message: string;
  reply?: Reply;
  answer: Bytes | null;
}

/** One attempt. The write is marked on disk before its first byte leaves. */
export async function sendQueued(
  parts: SendParts,
  row: WriteRow,
  write: Write,
  { target, headers, body, tokens }: Prepared,
  generation: number,
): Promise<Sent> {
  const { queue, session, rules, forwarder } = parts;
  let sent = false;
  const beforeSend = (): void => {
    if (generation !== session.generation) throw new Error("The user changed meanwhile");
    queue.markSending(row.id);
    sent = true;
  };
  try {
    const call = { method: write.method, target, headers, body, beforeSend };
    const reply = await forwarder.send(call, { generation }), { status } = reply;
    invalidateAfter(parts, target, reply);
    const answer = await readBytes(reply.body, MAX_ANSWER_BYTES).catch(() => null);
    const request = { headers, route: rules.routeOf(rulePath(target)) };
    const attempt: Attempt = {
      kind: "answered",
      status,
      away: !!rules.redirectKind(target, reply),
      newToken: (status === 403 || status === 419) && row.reason !== "csrf" &&
        await hasNewToken(parts, write, tokens).catch(() => false),
      isDoubtful: await isDoubtful(request, { headers: reply.headers, body: answer }),
    };
    return { target, attempt, message: `The upstream answered ${status}`, reply, answer };
  } catch (error) {
    const attempt: Attempt = { kind: sent ? "unknown" : "unsent" };
    return { target, attempt, message: explain(error), answer: null };
  }
}
