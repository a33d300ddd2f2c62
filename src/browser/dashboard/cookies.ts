import type { CookieView, SessionView } from "../../admin/routes/session.ts";
import { api, onPress } from "./client.ts";
import { byId, clockTime, element, openDialog, setText } from "./dom.ts";
import { pagedTable } from "./table.ts";

export function cookiesPanel(): () => Promise<unknown> {
  const flags = ({ httpOnly, secure }: CookieView): string =>
    [httpOnly && "HttpOnly", secure && "Secure"].filter(Boolean).join(", ");
  const reload = pagedTable<CookieView>("cookie-list", "/cookies", "The jar is empty.", [
    { title: "Cookie", kind: "lead", cell: (c) => element("code", "", `${c.name}=${c.value}`) },
    { title: "For", cell: (c) => c.domain + c.path },
    { title: "Flags", cell: (c) => element("span", "muted", flags(c)) },
    {
      title: "Expires",
      kind: "figure",
      cell: (c) => c.expiresAt ? clockTime(c.expiresAt) : "session",
    },
  ]);
  onPress(byId("clear-cookies"), async () => {
    const warning = "The user will have to sign in again.";
    if (await openDialog("Clear the cookies?", [warning], "Clear")) await api("DELETE", "/cookies");
  });
  return async () => {
    const [{ user }] = await Promise.all([api<SessionView>("GET", "/session"), reload()]);
    setText("user", user === null ? "No user is known" : `Signed in as ${user}`);
  };
}
