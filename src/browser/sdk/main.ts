import type { Offline, WidgetOptions } from "./api.ts";
import { expect } from "./common.ts";
import { pruneNotes } from "./database.ts";
import { on, statusInputs } from "./emitter.ts";
import { openBridge } from "./host_bridge.ts";
import { NAMINGS } from "./ids.ts";
import { currentUser, declared, link } from "./link.ts";
import { isOnline, watchNetwork } from "./network.ts";
import { LEDGER, outboxes } from "./outbox.ts";
import { openSource, resumePosts } from "./source.ts";
import { currentStatus, decide, keepUrls, listWrites, syncNow, watchStatus } from "./status.ts";
import { openStore } from "./store.ts";
import { StatusWidget } from "./widget.ts";

function parsed(): Promise<unknown> {
  if (document.readyState !== "loading") return Promise.resolve();
  return new Promise((resolve) => document.addEventListener("DOMContentLoaded", resolve));
}

function createOffline(): Offline {
  let widget: StatusWidget | undefined, isProxyRequired = false, isSettled = false;
  link.start();
  watchNetwork();
  const lacksProxy = (): boolean => isProxyRequired && isSettled && !link.state;
  const showWidget = (options: WidgetOptions = {}): StatusWidget => {
    (widget ??= new StatusWidget(lacksProxy)).configure(options);
    return widget;
  };
  const started = link.settled.then(async () => {
    isSettled = true;
    watchStatus();
    await resumePosts();
    statusInputs.raise();
    if (lacksProxy()) showWidget();
    if (outboxes.size > 0) Promise.all([LEDGER, NAMINGS].map(pruneNotes)).catch(() => {});
  });
  const ready: Promise<Offline> = Promise.all([started, parsed()]).then(() => {
    dispatchEvent(new CustomEvent("appReady", { detail: offline }));
    return offline;
  });
  const whenReady = (listener: (offline: Offline) => void): void => {
    expect(typeof listener === "function", "onLoad takes a function");
    ready.then(listener);
  };
  const offline: Offline = {
    ready,
    onLoad: whenReady,
    get hasDurableCache() {
      return link.state !== null;
    },
    get requireDurableCache() {
      return isProxyRequired;
    },
    set requireDurableCache(isRequired) {
      isProxyRequired = Boolean(isRequired);
      if (lacksProxy()) showWidget();
      else widget?.render();
    },
    get user() {
      return currentUser();
    },
    set user(name) {
      declared.user = String(name ?? "");
      statusInputs.raise();
    },
    get online() {
      return isOnline();
    },
    get status() {
      return currentStatus();
    },
    on,
    pending: () => listWrites("queued"),
    dropped: () => listWrites("decisions"),
    retry: (id) => decide(id, "retry"),
    discard: (id) => decide(id, "discard"),
    sync: syncNow,
    cache: keepUrls,
    widget: showWidget,
    source: openSource,
    getDataStore: openStore,
    bridge: openBridge(),
  };
  return Object.defineProperty(offline, "onLoad", { get: () => whenReady, set: whenReady });
}

/** A frame leaves the widget to the app's page around it. */
function isInsideAppPage(): boolean {
  try {
    return parent !== self && "offline" in parent;
  } catch {
    return false;
  }
}

// An app's own script tag and the injected one may both be there.
const instances = globalThis as unknown as Record<symbol | "offline", Offline>;
const instance = instances.offline = instances[Symbol.for("offline-proxy")] ??= createOffline();
const { dataset = {} } = document.currentScript ?? {} as Partial<HTMLElement>;
if (dataset.user !== undefined) instance.user = dataset.user;
if (dataset.requireDurableCache !== undefined) instance.requireDurableCache = true;
if (dataset.widget !== undefined && !isInsideAppPage()) instance.widget();
