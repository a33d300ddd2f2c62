import type { ProxyEvent } from "../../base/mod.ts";
import type { Gap } from "../../cache/mod.ts";
import type { WarmupResult } from "../../reads/mod.ts";
import type { CacheEntry, CacheTotals } from "../../admin/routes/cache.ts";
import { act, api, button, onPress, send } from "./client.ts";
import { byId, byteSize, clockTime, element, openDialog, pill, setText } from "./dom.ts";
import { pagedTable, urlCell } from "./table.ts";

const FRESHNESS_TONES = { fresh: "green", stale: "amber", expired: "grey" } as const;
const LISTED_FAILURES = 5;

function showProgress(completed: number, total: number, text: string): void {
  byId("warmup-state").hidden = false;
  Object.assign(byId("warmup-progress"), { max: total || 1, value: completed });
  setText("warmup-text", text);
}

export function noteWarmup({ data }: ProxyEvent): void {
  const { completed, total } = data as { completed: number; total: number };
  const shown = byId<HTMLProgressElement>("warmup-progress");
  // The last event may come after the answer, whose summary says more.
  if (shown.dataset.finished === data.warmupId) return;
  showProgress(completed, total, `${completed} of ${total}`);
}

async function warmUp(): Promise<void> {
  const paths = byId<HTMLInputElement>("warmup-paths").value.trim().split(/,?\s+/);
  const crawl = byId<HTMLInputElement>("warmup-crawl").checked;
  const { warmupId, successCount, failureCount, entries } = await api<WarmupResult>(
    "POST",
    "/cache/warmup",
    { paths, crawl },
  );
  const failures = entries.filter(({ success }) => !success).slice(0, LISTED_FAILURES)
    .map(({ path, errorMessage }) => ` ${path}: ${errorMessage}.`);
  const summary = `${successCount} stored, ${failureCount} failed.${failures.join("")}`;
  byId("warmup-progress").dataset.finished = warmupId;
  showProgress(entries.length, entries.length, summary);
}

async function saveHar(): Promise<void> {
  const href = URL.createObjectURL(await (await send("/cache/export")).blob());
  Object.assign(element("a", ""), { href, download: "cache.har" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function cachePanel(): () => Promise<unknown> {
  const remove = ({ url }: CacheEntry): HTMLElement =>
    button("Remove", async () => {
      const { removed } = await api<{ removed: number }>(
        "DELETE",
        `/cache?url=${encodeURIComponent(url)}`,
      );
      if (!removed) {
        throw new Error("Nothing was removed. A URL with a masked value cannot be matched.");
      }
    });
  const reload = pagedTable<CacheEntry>("cache-list", "/cache", "Nothing is stored yet.", [
    {
      title: "Stored",
      kind: "tight",
      cell: (e) => element("span", "muted", clockTime(e.createdAt)),
    },
    { title: "URL", kind: "lead", cell: (e) => urlCell(e.url) },
    { title: "Status", kind: "tight", cell: (e) => `${e.statusCode}` },
    { title: "State", kind: "tight", cell: (e) => pill(FRESHNESS_TONES[e.status], e.status) },
    { title: "Type", cell: (e) => element("span", "muted", e.contentType?.split(";")[0] ?? "") },
    { title: "Size", kind: "figure", cell: (e) => byteSize(e.sizeBytes) },
    { title: "", kind: "tight", cell: (e) => element("div", "actions", remove(e)) },
  ]);
  byId("warmup").onsubmit = (event) => {
    event.preventDefault();
    act(byId("warmup").querySelector("button")!, warmUp);
  };
  onPress(byId("export"), saveHar);
  onPress(byId("clear-cache"), async () => {
    const warning = "The app will not open offline until it has been loaded again.";
    if (await openDialog("Clear the cache?", [warning], "Clear")) await api("DELETE", "/cache");
  });
  return async () => {
    const [totals] = await Promise.all([api<CacheTotals>("GET", "/cache/stats"), reload()]);
    const sizes = `${byteSize(totals.totalSizeBytes)} of ${byteSize(totals.maxSizeBytes)}`;
    setText("cache-totals", `${totals.totalEntries} stored, ${sizes}`);
  };
}

export function gapsPanel(): () => Promise<unknown> {
  return pagedTable<Gap>("gap-list", "/cache/gaps", "None so far.", [
    { title: "Request", kind: "lead", cell: (gap) => urlCell(gap.url, gap.method) },
    { title: "Why", cell: (gap) => gap.reason },
    { title: "Config that fixes it", cell: ({ fix }) => fix ? element("pre", "", fix) : "" },
    { title: "Seen", kind: "figure", cell: (gap) => `${gap.count}` },
  ]);
}
