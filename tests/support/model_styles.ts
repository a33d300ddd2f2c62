import { jwt, PAGE_LOAD, passwordOf, signInForm, submit } from "./accounts.ts";

/*
 * Styles of sign-in, each with the app's side and its client's.
 *
 * `claim(request)` gives the `{user, isTrue}` of an attempt to sign in. `signIn(proxy, user,
 * password, app)` makes one. `form` is the sign-in page's, and is missing where a script signs in.
 * `carry(token)` gives the headers of a style that has tokens in place of cookies.
 */

const checked = (user, password) => ({ user, isTrue: password === passwordOf(user) });

const PATHS = {
  signInPage: "/login",
  signOut: "/logout",
  page: (n) => `/notes/${n}`,
  write: (n) => `/w/${n}`,
};

const json = {
  ...PATHS,
  claim: ({ method, path, fields }) =>
    method === "POST" && path === "/api/session" && checked(fields.email, fields.password),
  signIn: (proxy, email, password) => proxy.post("/api/session", { email, password }),
};

const bearer = (token) => ({ authorization: `Bearer ${token}` });

export const STYLES = {
  "an HTML form": {
    ...PATHS,
    form: signInForm(),
    claim: ({ method, path, fields }) =>
      method === "POST" && path === "/login" && checked(fields.username, fields.password),
    signIn: (proxy, username, password) => submit(proxy, "/login", { username, password }),
  },
  "one script for all URLs": {
    signInPage: "/app.php?do=login",
    signOut: "/app.php?do=logout",
    page: (n) => `/app.php?id=${n}`,
    write: (n) => `/app.php?do=save&id=${n}`,
    form: signInForm("/app.php", "u", "p", '<input type="hidden" name="do" value="login">'),
    claim: ({ fields }) => fields.do === "login" && checked(fields.u, fields.p),
    signIn: (proxy, u, p) => submit(proxy, "/app.php", { do: "login", u, p }),
  },
  "JSON with a cookie": json,
  "JSON with a bearer token": { ...json, carry: bearer },
  "JSON with a JWT": { ...json, carry: bearer, newToken: (sub) => jwt({ sub }) },
  "JSON with X-Auth-Token": { ...json, carry: (token) => ({ "x-auth-token": token }) },
  "an OAuth callback": {
    ...PATHS,
    form: '<a href="/start">Sign in with your company account</a>',
    config: { session: { identity: { path: "/api/me", field: "user.id" } } },
    hasProvider: true,
    claim: ({ path, query }, app) =>
      path === "/callback" &&
      { user: app.codes.get(query.code), isTrue: app.codes.delete(query.code) },
    signIn(proxy, user, password, app) {
      const code = crypto.randomUUID();
      if (password === passwordOf(user)) app.codes.set(code, user);
      return proxy.get(`/callback?code=${code}&state=${crypto.randomUUID()}`, PAGE_LOAD);
    },
  },
};
