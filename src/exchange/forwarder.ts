import type { Fields } from "../http/mod.ts";
import type { Sender, Session } from "../session/mod.ts";
import type { Call, Reply, Upstream } from "../upstream/mod.ts";

/** Calls the upstream as the current user. */
export class Forwarder {
  constructor(private readonly session: Session, private readonly upstream: Upstream) {}

  /** The headers with the jar's cookies in place of the page's copies. */
  withCookies(target: string, headers: Fields): Fields {
    const cookie = this.session.cookies.forRequest(target, headers.cookie);
    return cookie ? { ...headers, cookie } : headers;
  }

  /** Sends with the current cookies, and keeps those that come back unless the user has changed. */
  forward(call: Call, sender: Sender): Promise<Reply> {
    return this.send({ ...call, headers: this.withCookies(call.target, call.headers) }, sender);
  }

  /** As `forward`, for a call that has its cookies already. */
  async send(call: Call, sender: Sender): Promise<Reply> {
    const { session } = this, { generation } = sender;
    if (generation !== session.generation) throw new Error("The user changed meanwhile");
    const reply = await this.upstream.send(call);
    if (reply.setCookies.length > 0) await session.absorb(reply.setCookies, call.target, sender);
    const signsOut = /"(cookies|\*)"/.test(reply.headers["clear-site-data"] ?? "");
    if (signsOut && generation === session.generation) await session.signOut();
    return reply;
  }
}
