import type { ProxyEvent } from "../../base/mod.ts";
import { onPress } from "./client.ts";
import { byId, clockTime, element, pill, type Tone } from "./dom.ts";
import { table, urlCell } from "./table.ts";

interface Seen {
  url: string;
  timestamp: string;
  method: string;
  status: number;
  source: string;
  reason: string;
  durationMs: number;
}

const KEPT_REQUESTS = 200;
const CHART_SECONDS = 60;
const LEGEND = { blue: "upstream", green: "cache", amber: "queue", red: "failed" };
const SOURCE_TONES: Record<string, Tone> = {
  upstream: "blue",
  cache: "green",
  static: "green",
  queue: "amber",
};
const toneOf = (source: string): Tone => SOURCE_TONES[source] ?? "red";

/** The live list of requests, and the chart. */
export function trafficPanel(): { note(event: ProxyEvent): void; draw(): void } {
  const seen: Seen[] = [], perSecond = new Map<number, Record<string, number>>();
  const filter = byId<HTMLInputElement>("filter");
  const show = table<Seen>("request-list", "Requests appear here as the app makes them.", [
    { title: "Time", kind: "tight", cell: (r) => element("span", "muted", clockTime(r.timestamp)) },
    { title: "Request", kind: "lead", cell: (r) => urlCell(r.url, r.method) },
    { title: "Status", kind: "tight", cell: (r) => `${r.status}` },
    { title: "From", kind: "tight", cell: (r) => pill(toneOf(r.source), r.source) },
    { title: "Why", cell: (r) => element("span", "muted", r.reason) },
    { title: "Took", kind: "figure", cell: (r) => `${Math.round(r.durationMs)} ms` },
  ]);
  let isDue = false;

  function drawChart(): void {
    const first = Math.floor(Date.now() / 1000) - CHART_SECONDS + 1, chart = byId("chart");
    const sums = [...perSecond].map(([second, counts]) =>
      second < first ? 0 : Object.values(counts).reduce((a, b) => a + b)
    );
    const peak = Math.max(0, ...sums), unit = 100 / Math.max(peak, 5);
    chart.ariaLabel = `At most ${peak} requests a second`;
    chart.replaceChildren();
    for (const [second, counts] of perSecond) {
      let y = 100;
      for (const tone in LEGEND) {
        if (!counts[tone]) continue;
        const height = counts[tone] * unit, x = (second - first) * 10;
        const bar = document.createElementNS(chart.namespaceURI, "rect");
        const attributes = { class: tone, x, y: y -= height, width: 8, height };
        for (const [name, value] of Object.entries(attributes)) bar.setAttribute(name, `${value}`);
        chart.append(bar);
      }
    }
  }

  function draw(): void {
    const wanted = filter.value.trim().toLowerCase();
    isDue = false;
    show(
      seen.filter(({ method, url, status, source }) =>
        `${method} ${url} ${status} ${source}`.toLowerCase().includes(wanted)
      ),
    );
    drawChart();
  }

  function note({ url, timestamp, data }: ProxyEvent): void {
    const request = { ...data, url, timestamp } as Seen, tone = toneOf(request.source);
    const second = Math.floor(Date.parse(timestamp) / 1000), counts = perSecond.get(second) ?? {};
    perSecond.set(second, { ...counts, [tone]: (counts[tone] ?? 0) + 1 });
    for (const old of perSecond.keys()) if (old <= second - CHART_SECONDS) perSecond.delete(old);
    seen.unshift(request);
    seen.splice(KEPT_REQUESTS);
    if (!isDue) requestAnimationFrame(draw);
    isDue = true;
  }

  byId("legend").append(
    ...Object.entries(LEGEND).map(([tone, name]) => element("span", tone, name)),
  );
  filter.oninput = draw;
  onPress(byId("clear-requests"), () => seen.length = 0);
  return { note, draw };
}
