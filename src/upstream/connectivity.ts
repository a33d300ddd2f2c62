import { type Clock, discard, type Events, log, messageOf } from "../base/mod.ts";
import type { Config } from "../config/mod.ts";
import {
  isRedirect,
  type Transport,
  UpstreamError,
  type UpstreamResponse,
  type UrlMap,
} from "../http/mod.ts";

export type NetworkMode = "auto" | "offline";

const MIN_PROBE_GAP_MS = 250;

/** What a failure means to the person who reads the log. */
export function explain(error: unknown): string {
  return error instanceof UpstreamError && error.kind === "certificate"
    ? `The upstream's certificate is not trusted (${error.message}). If a private CA signed it, ` +
      "name that CA's file in server.caFile"
    : messageOf(error);
}

/** Knows whether the upstream can be reached. Only a probe can say that it cannot. */
export class Connectivity {
  /** Called when a portal that answered in the upstream's place has gone. */
  onPortalGone: () => void = () => {};
  #mode: NetworkMode;
  #reachable = true;
  #diverted = false;
  #divertedTo: string | undefined;
  #cause = "";
  #answeredAt = -Infinity;
  #probedAt = -Infinity;
  #lastProbeMs = 0;
  #verdict: Promise<void> | null = null;
  #probes = new Set<AbortController>();
  #timer?: ReturnType<typeof setInterval>;
  #stopped = false;

  constructor(
    private readonly config: Config,
    private readonly map: UrlMap,
    private readonly transport: Transport,
    private readonly events: Events,
    private readonly clock: Clock,
  ) {
    this.#mode = config.server.offline ? "offline" : "auto";
  }

  get online(): boolean {
    return this.#reachable && this.#mode === "auto";
  }

  /** Why it is offline. */
  get cause(): string {
    return this.#mode === "offline" ? "Offline mode is on" : this.#cause;
  }

  get mode(): NetworkMode {
    return this.#mode;
  }

  /** Whether the last probe was redirected to the same site as `location`. */
  isDivertedTo(location: string): boolean {
    return this.#diverted && this.#divertedTo === URL.parse(location)?.origin;
  }

  /** Resolves once `online` is up to date. */
  async setMode(mode: NetworkMode): Promise<void> {
    this.#change(() => this.#mode = mode);
    if (mode === "offline") this.#abortProbes();
    else await this.probe();
  }

  /** Resolves with the first verdict. */
  start(): Promise<boolean> {
    const intervalMs = this.config.connectivity.probeIntervalSeconds * 1000;
    this.#timer = setInterval(() => {
      // Real traffic that is answered says as much as a probe.
      if (!this.#verdict && performance.now() - this.#answeredAt >= intervalMs / 2) this.probe();
    }, intervalMs);
    return this.probe();
  }

  stop(): void {
    this.#stopped = true;
    clearInterval(this.#timer);
    this.#abortProbes();
  }

  /** A request was answered. */
  noteAnswer(response: UpstreamResponse): void {
    if (this.#isOutage(response.status)) return this.suspect();
    this.#answeredAt = performance.now();
    if (!this.#reachable) this.#change(() => this.#reachable = true);
  }

  /** A request failed or is slow, or was made while offline. */
  suspect(): void {
    if (!this.#verdict && performance.now() - this.#probedAt >= MIN_PROBE_GAP_MS) this.probe();
  }

  /** Looks now. Resolves with the verdict, at the latest after `timeouts.fallback`. */
  async probe(): Promise<boolean> {
    if (this.#mode === "auto" && !this.#stopped) {
      const verdict = this.#verdict = this.#ask();
      await verdict;
      if (this.#verdict === verdict) this.#verdict = null;
    }
    return this.online;
  }

  #ask(): Promise<void> {
    const { connectivity, timeouts, headers } = this.config;
    const startedAt = this.#probedAt = performance.now();
    const control = new AbortController();
    this.#probes.add(control);
    // A link known to be slow gets longer, or each probe would mark it offline anew.
    const deadlineMs = Math.max(timeouts.fallback * 1000, this.#lastProbeMs * 1.5);
    return new Promise((resolve) => {
      const fail = (cause: string): void => {
        resolve();
        // An answer that came since then knows better.
        if (control.signal.aborted || this.#answeredAt > startedAt) return;
        this.#cause = cause;
        this.#change(() => this.#reachable = false);
      };
      let timer = setTimeout(() => {
        fail(`No answer within ${Math.round(deadlineMs) / 1000} s`);
        // The oldest probe keeps waiting, so that a slow link comes back.
        const isOldest = this.#probes.values().next().value === control;
        timer = setTimeout(() => control.abort(), isOldest ? timeouts.request * 1000 : 0);
      }, deadlineMs);
      this.transport.send({
        method: "HEAD",
        target: this.map.basePath + connectivity.probePath,
        headers: { "user-agent": "offline-proxy", "cache-control": "no-cache", ...headers.set },
        probe: true,
        body: null,
        signal: control.signal,
      }).then((response) => {
        discard(response.body);
        this.#notePortal(response);
        if (this.#isOutage(response.status)) return fail(`The probe got ${response.status}`);
        this.#lastProbeMs = performance.now() - startedAt;
        if (!this.#diverted) this.clock.confirm(Date.parse(response.headers.date));
        this.noteAnswer(response);
        resolve();
      }, (error) => fail(explain(error))).finally(() => {
        clearTimeout(timer);
        this.#probes.delete(control);
      });
    });
  }

  /** A redirect elsewhere is no outage: single sign-on does that to a probe too. */
  #notePortal({ status, headers }: UpstreamResponse): void {
    const was = this.#diverted;
    this.#diverted = status === 511 ||
      (isRedirect(status) && this.map.targetOf(headers.location ?? "/") === null);
    this.#divertedTo = URL.parse(headers.location ?? "")?.origin;
    if (was && !this.#diverted) this.onPortalGone();
  }

  #isOutage(status: number): boolean {
    return status === 511 || this.config.cache.fallbackStatuses.includes(status);
  }

  #abortProbes(): void {
    for (const probe of this.#probes) probe.abort();
  }

  #change(apply: () => void): void {
    const was = this.online;
    apply();
    if (was === this.online) return;
    if (was) log.warn(`Offline: ${this.cause}.`);
    else log.info("Online.");
    this.events.emit(
      was ? "networkOffline" : "networkOnline",
      "",
      was ? { cause: this.cause } : {},
    );
  }
}
