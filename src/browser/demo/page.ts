// The demo's browser code: plain fetch calls, which work with or without the proxy.
import type { Offline } from "../sdk/api.ts";

interface ShownNote {
  /** The server's ids are numbers. A string is the proxy's stand-in for one. */
  id: number | string;
  text: string;
  done?: boolean;
}

const form = document.querySelector("form")!;
const field = form.querySelector("input")!;
const list = document.querySelector("ul")!;
const complaint = document.querySelector<HTMLElement>("#error")!;
const template = document.querySelector("template")!;
let latestRefresh = 0, shown = "";
let lastChange = Promise.resolve(true);

function row({ id, text, done = false }: ShownNote): HTMLElement {
  const item = template.content.firstElementChild!.cloneNode(true) as HTMLElement;
  const box = item.querySelector("input")!, isWaiting = typeof id === "string";
  item.classList.toggle("waiting", isWaiting);
  item.querySelector("span")!.textContent = text;
  item.querySelector("small")!.textContent = isWaiting ? "Saved on this device" : `Note ${id}`;
  box.checked = done;
  box.onchange = () => change("PATCH", `/api/notes/${id}`, { done: box.checked });
  item.querySelector("button")!.onclick = () => change("DELETE", `/api/notes/${id}`);
  return item;
}

async function refresh(): Promise<void> {
  const turn = ++latestRefresh;
  const json = await fetch("/api/notes").then((answer) => answer.ok ? answer.text() : null)
    .catch(() => null);
  if (json === null || json === shown || turn !== latestRefresh) return;
  shown = json;
  list.replaceChildren(...(JSON.parse(json) as ShownNote[]).map(row).reverse());
}

/** Sends changes one at a time, in the order made. Says whether this one was accepted. */
function change(method: string, path: string, fields?: object): Promise<boolean> {
  return lastChange = lastChange.then(async () => {
    const isSaved = await fetch(path, {
      method,
      headers: { "content-type": "application/json" },
      body: JSON.stringify(fields),
    }).then((answer) => answer.ok, () => false);
    complaint.hidden = isSaved;
    shown = "";
    await refresh();
    return isSaved;
  });
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const text = field.value;
  form.reset();
  if (!await change("POST", "/api/notes", { text })) field.value ||= text;
};
(globalThis as { offline?: Offline }).offline?.on("change", refresh);
refresh();
