import type { HostBridge, Remover } from "./api.ts";
import { describe, expect, failure, isRecord, randomId, timeoutMs } from "./common.ts";
import { link } from "./link.ts";
import type { FromPage } from "./protocol.ts";

type Hook = (params: unknown) => unknown;
type Reply = { result?: unknown; error?: unknown; noHost?: true };

const MAX_JSON_LENGTH = 2 ** 20;

const globals = globalThis as unknown as Record<string, unknown> & {
  AppSDK?: { postMessage?(message: string): void };
  callJS?: Record<string, unknown>;
};
const hookStacks = new Map<string, { hook: Hook }[]>();
/** What the app itself had put in `callJS`, to go back when the last hook of that name does. */
const displaced = new Map<string, unknown>();
const openCalls = new Map<number, (reply: Reply) => void>();
let lastCall = 0;

function checkSize(value: unknown, what: string): void {
  const { length } = JSON.stringify(value) ?? "";
  expect(
    length <= MAX_JSON_LENGTH,
    `${what} may have ${MAX_JSON_LENGTH} characters as JSON: ${length}`,
  );
}

/** A host may pass `(result)`, `(null, error)`, or the admin API's `{result}` or `{error}`. */
function replyOf(value: unknown, error: unknown): Reply {
  if (error !== undefined && error !== null) return { error };
  const keys = isRecord(value) ? Object.keys(value) : [];
  const isEnvelope = keys.length > 0 && keys.every((key) => key === "result" || key === "error");
  return isEnvelope ? value as Reply : { result: value };
}

/** Each transport returns the function that clears up after the call. */
function callByChannel(method: string, params: unknown, onReply: (reply: Reply) => void): Remover {
  const callback = `__offlineCallback_${randomId()}`;
  globals[callback] = (value: unknown, error: unknown) => onReply(replyOf(value, error));
  try {
    globals.AppSDK?.postMessage?.(JSON.stringify({ method, params, callback }));
  } catch (error) {
    onReply({ error });
  }
  return () => void delete globals[callback];
}

function callByProxy(method: string, params: unknown, onReply: (reply: Reply) => void): Remover {
  const id = ++lastCall;
  let isOver = false;
  link.settled.then(async () => {
    if (isOver) return;
    if (link.state && await link.send({ type: "call", id, method, params })) {
      openCalls.set(id, onReply);
    } else onReply({ noHost: true });
  });
  return () => {
    isOver = true;
    if (openCalls.delete(id)) link.send({ type: "cancel", id });
  };
}

async function callHost<T>(
  method: string,
  params: unknown = null,
  options?: { timeout?: number },
): Promise<T> {
  expect(typeof method === "string" && method, "a call needs a method name");
  checkSize([method, params], "a call");
  const ms = timeoutMs(options?.timeout);
  const transport = globals.AppSDK?.postMessage ? callByChannel : callByProxy;
  let clearUp!: Remover, timer;
  const reply = await new Promise<Reply | null>((resolve) => {
    timer = setTimeout(resolve, ms, null);
    clearUp = transport(method, JSON.parse(JSON.stringify(params)), resolve);
  });
  clearTimeout(timer);
  clearUp();
  if (!reply) throw failure("timeout", `The host did not answer ${method} within ${ms / 1000} s`);
  if (reply.noHost) throw failure("no_host", `No host is connected to answer ${method}`);
  if (reply.error === undefined || reply.error === null) return reply.result as T;
  throw failure("host_error", describe(reply.error), { data: reply.error });
}

function addHook<P>(name: string, hook: (params: P) => unknown): Remover {
  expect(typeof name === "string" && name, "a hook needs a name");
  expect(typeof hook === "function", "a hook must be a function");
  const callJS = globals.callJS ??= {}, entry = { hook: hook as Hook };
  const stack = hookStacks.get(name) ?? [];
  if (stack.length === 0) {
    if (Object.keys(callJS).includes(name)) displaced.set(name, callJS[name]);
    callJS[name] = (params: unknown) => stack[stack.length - 1]?.hook(params);
    hookStacks.set(name, stack);
  }
  stack.push(entry);
  return () => {
    if (!stack.includes(entry)) return;
    stack.splice(stack.indexOf(entry), 1);
    if (stack.length > 0) return;
    hookStacks.delete(name);
    if (displaced.has(name)) callJS[name] = displaced.get(name);
    else delete callJS[name];
    displaced.delete(name);
  };
}

async function answerHost(id: number, name: string, params: unknown): Promise<FromPage> {
  const newest = hookStacks.get(name)?.slice(-1)[0];
  try {
    const result = await newest?.hook(params);
    checkSize(result, "a hook's result");
    return { type: "answer", id, handled: newest !== undefined, result };
  } catch (error) {
    return { type: "answer", id, handled: true, error: describe(error) };
  }
}

export function openBridge(): HostBridge {
  globals.callJS ??= {};
  link.messages.listen(async (message) => {
    if (message.type === "hook") {
      link.send(await answerHost(message.id, message.name, message.params));
    }
    if (message.type !== "reply") return;
    openCalls.get(message.id)?.(message);
    openCalls.delete(message.id);
  });
  link.closed.listen(() => {
    for (const onReply of openCalls.values()) onReply({ noHost: true });
    openCalls.clear();
  });
  return { call: callHost, hook: addHook };
}
