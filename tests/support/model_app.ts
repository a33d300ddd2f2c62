import fc from "fast-check";
import { cookieOf, html, parsed, redirect } from "./accounts.ts";

/** Marks the answers to writes that were not stored. It means nothing to the proxy. */
export const NOT_STORED = "x-model-note";

/** The number that ends a write's URL. */
export const numberOf = ({ url }) => Number(/\d+$/.exec(url)[0]);

const EDIT_FORM = '<p class="error">Too long</p><form method="post"><input name="n"></form>';
const REFUSALS = {
  "422": () => ({ status: 422, json: { error: "Too long" } }),
  "the form again": () => html(EDIT_FORM),
  "an error under 200": () => ({ json: { error: "Too long" } }),
  "success: false": () => ({ json: { success: false } }),
};
const SIGN_IN_REQUESTS = {
  "401": () => ({ status: 401, json: { error: "Sign in" } }),
  "a redirect": (style) => redirect(style.signInPage),
  "the sign-in form": (style) => html(style.form),
  "HX-Redirect": ({ signInPage }, { headers }) =>
    headers["hx-request"]
      ? { status: 204, headers: { "hx-redirect": signInPage } }
      : redirect(signInPage),
};
const FAILED_SIGN_INS = {
  "401": () => ({ status: 401, json: { error: "Wrong password" } }),
  "the form again": (style) => html(`<p class="error">Wrong password</p>${style.form}`),
  "errors under 200": () => ({ json: { errors: [{ message: "Wrong password" }] } }),
};

/** The manners that an app with this style of sign-in may have. */
export function mannersFor({ form, carry, hasProvider }) {
  const hasPassword = form && !hasProvider;
  return fc.record({
    refusal: fc.constantFrom(...Object.keys(REFUSALS)),
    signInRequest: fc.constantFrom(
      "401",
      ...carry ? [] : ["a redirect", "HX-Redirect"],
      ...hasPassword ? ["the sign-in form"] : [],
    ),
    failedSignIn: fc.constantFrom("401", form ? "the form again" : "errors under 200"),
    rotatesCookie: carry ? fc.constant(false) : fc.boolean(),
    /** The proxy is then told not to retry a 500. */
    storesBefore500: fc.boolean(),
  });
}

/** What the upstream does with one attempt at a write whose credentials are good. */
export const fate = fc.constantFrom(
  "reply lost",
  "stored, 502",
  "stored, 504",
  "502",
  "500",
  "503",
  "refused",
  "expired",
  "sign-in asked for",
);

/** An upstream that knows the truth. `writes[n]` is `{user, fates}`, and is filled by the test. */
export function modelApp(style, manners, writes) {
  /** From a cookie or token to its session, `{user, values}`, whose newest value comes last. */
  const sessions = new Map();
  const app = {
    codes: new Map(),
    /** The writes' numbers, once for each time that one was stored. */
    stored: [],
    /** Those whose last attempt was stored and answered with a plain success. */
    succeeded: new Set(),
    /** Those that came with the live credentials of someone who did not make them. */
    impostors: [],
    /** It has turned credentials away since the last sign-in. */
    wantsSignIn: false,
    expire: () => sessions.clear(),
    handler(raw, response) {
      const request = parsed(raw), claim = style.claim(request, app);
      if (claim) {
        return claim.isTrue ? signIn(claim.user) : FAILED_SIGN_INS[manners.failedSignIn](style);
      }
      if (request.url === style.signInPage) return html(style.form ?? "<div id=app></div>");
      const session = sessionOf(request);
      if (request.url === style.signOut) return signOut(session);
      // A success whose page then asks for a sign-in is no longer a plain one.
      if (!session && request.url.includes("saved-")) app.succeeded.delete(numberOf(request));
      if (!session) return askForSignIn(request);
      if (request.method === "POST") return write(request, session, response);
      return renewed(session, read(request, session.user));
    },
  };

  const adding = (answer, headers) => ({ ...answer, headers: { ...answer.headers, ...headers } });
  const notStored = (answer) => adding(answer, { [NOT_STORED]: "1" });
  const cookie = (value) => ({ "set-cookie": `sid=${value}; Path=/; HttpOnly` });

  function issue(session) {
    const value = style.newToken?.(session.user) ?? crypto.randomUUID();
    session.values.push(value);
    sessions.set(value, session);
    return value;
  }

  /** A rotated cookie is good until a later one has been used. */
  function sessionOf(request) {
    const { authorization, "x-auth-token": token } = request.headers;
    const value = authorization?.slice("Bearer ".length) ?? token ?? cookieOf(request, "sid");
    const session = sessions.get(value);
    for (const old of session?.values.splice(0, session.values.indexOf(value)) ?? []) {
      sessions.delete(old);
    }
    return session;
  }

  function renewed(session, answer) {
    return manners.rotatesCookie ? adding(answer, cookie(issue(session))) : answer;
  }

  function signIn(user) {
    const value = issue({ user, values: [] });
    app.wantsSignIn = false;
    if (style.carry) return { json: { token: value } };
    return adding(style.form ? redirect(style.page(0)) : { json: { ok: true } }, cookie(value));
  }

  function signOut(session) {
    for (const value of session?.values ?? []) sessions.delete(value);
    const answer = style.form ? redirect(style.signInPage) : { status: 204 };
    return style.carry ? answer : adding(answer, { "set-cookie": "sid=; Path=/; Max-Age=0" });
  }

  function askForSignIn(request) {
    app.wantsSignIn = true;
    return notStored(SIGN_IN_REQUESTS[manners.signInRequest](style, request));
  }

  function read({ path }, user) {
    if (path === "/api/me") return { json: { user: { id: user } } };
    return style.form ? html(`Notes of ${user}`) : { json: { text: `Notes of ${user}` } };
  }

  function write(request, session, response) {
    const n = numberOf(request), fate = writes[n].fates.shift();
    const store = (answer) => (app.stored.push(n), answer);
    if (session.user !== writes[n].user) app.impostors.push(n);
    app.succeeded.delete(n);
    switch (fate) {
      case "reply lost":
        return store(response.destroy());
      case "stored, 502":
      case "stored, 504":
        return store(html("Gateway error", Number(fate.slice(-3))));
      case "500":
        return (manners.storesBefore500 ? store : notStored)(html("Server error", 500));
      case "502":
      case "503":
        return notStored(html("Unavailable", Number(fate)));
      case "refused":
        return renewed(session, notStored(REFUSALS[manners.refusal]()));
      case "expired":
        app.expire();
        return askForSignIn(request);
      case "sign-in asked for":
        // A cookie that rotates on after a refusal cannot be told from someone else's sign-in.
        if (manners.rotatesCookie) app.expire();
        return askForSignIn(request);
    }
    app.succeeded.add(n);
    const success = style.form
      ? redirect(style.page(`saved-${n}`), {}, 303)
      : { status: 201, json: { id: n } };
    return store(renewed(session, success));
  }

  return app;
}
