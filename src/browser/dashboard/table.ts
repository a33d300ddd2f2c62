import type { Page } from "../../admin/shapes.ts";
import { api, button } from "./client.ts";
import { byId, type Child, element } from "./dom.ts";

export interface Column<T> {
  title: string;
  /** `lead` comes first on a narrow window; `tight` and `figure` do not wrap. */
  kind?: "lead" | "tight" | "figure";
  cell(item: T): Child;
}

const ROWS_A_PAGE = 50;

/** A URL of the upstream, without the origin that the header shows. */
export function urlCell(url: string, method = ""): HTMLElement {
  const path = url.replace(/^https?:\/\/[^/]*/, "");
  const cell = element("code", "", element("b", "", method && `${method} `), path.slice(0, 300));
  cell.title = url;
  return cell;
}

/** Gives the function that shows items. Rows that stay the same stay in place, with their focus. */
export function table<T>(id: string, empty: string, columns: Column<T>[]): (items: T[]) => void {
  const titles = columns.map(({ title, kind = "" }) => element("th", kind, title));
  const body = element("tbody", ""), none = element("p", "empty", empty);
  const whole = element("table", "", element("thead", "", element("tr", "", ...titles)), body);
  const rowOf = (item: T): HTMLElement =>
    element(
      "tr",
      "",
      ...columns.map(({ title, kind = "", cell }) => {
        const made = element("td", kind, cell(item));
        made.dataset.label = title;
        return made;
      }),
    );
  let rows = new Map<string, HTMLElement>();
  whole.hidden = true;
  byId(id).append(whole, none);
  byId(id).tabIndex = -1;

  return (items) => {
    const earlier = rows, hadFocus = body.contains(document.activeElement);
    rows = new Map();
    for (const item of items) {
      let key = JSON.stringify(item);
      while (rows.has(key)) key += "+";
      rows.set(key, earlier.get(key) ?? rowOf(item));
    }
    for (const [key, row] of earlier) if (!rows.has(key)) row.remove();
    [...rows.values()].forEach((row, index) => {
      if (body.children[index] !== row) body.insertBefore(row, body.children[index] ?? null);
    });
    whole.hidden = items.length === 0;
    none.hidden = !whole.hidden;
    if (hadFocus && !body.contains(document.activeElement)) byId(id).focus();
  };
}

/** A table of one of the API's lists. Gives the function that reloads it. */
export function pagedTable<T>(
  id: string,
  path: string,
  empty: string,
  columns: Column<T>[],
): () => Promise<void> {
  const show = table(id, empty, columns), range = element("span", "muted");
  let offset = 0, total = 0;
  const pager = element(
    "div",
    "bar pager",
    range,
    button("Previous", () => offset = Math.max(0, offset - ROWS_A_PAGE)),
    button("Next", () => offset += offset + ROWS_A_PAGE < total ? ROWS_A_PAGE : 0),
  );
  pager.hidden = true;
  byId(id).append(pager);
  return async function reload(): Promise<void> {
    const page = await api<Page<T>>("GET", `${path}?limit=${ROWS_A_PAGE}&offset=${offset}`);
    total = page.total;
    if (offset > 0 && offset >= total) {
      offset = 0;
      return await reload();
    }
    show(page.items);
    range.textContent = `${offset + 1}–${offset + page.items.length} of ${total}`;
    pager.hidden = total <= ROWS_A_PAGE;
  };
}
