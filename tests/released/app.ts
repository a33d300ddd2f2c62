export const LONG_SCRIPT = "// a long script\n".repeat(16_000);
export const LONG_UPLOAD = "a long upload\n".repeat(19_000);
export const ANNS_TOKEN = `Bearer e30.${btoa('{"sub":"ann"}').replace(/=+$/, "")}.x`;

export const CONFIG = {
  collections: [{ path: "/todos" }],
  // A century, so that the copies outlast the project.
  cache: { stale: { default: 3_155_760_000 } },
};

/** The app that the released folder was made against. `refusals` maps a path to its answer. */
export const app = (refusals = {}) => ({ method, url, text, headers }) => {
  if (refusals[url]) return refusals[url];
  if (url === "/login") {
    const cookies = [`sid=${JSON.parse(text).username}; HttpOnly`, "theme=dark"];
    return { headers: { "set-cookie": cookies }, json: {} };
  }
  if (method !== "GET") return { status: 201, json: { id: 7 } };
  if (url === "/long.js") {
    return { headers: { "content-type": "text/javascript" }, body: LONG_SCRIPT };
  }
  if (url === "/style.css") return { headers: { "content-type": "text/css" }, body: "p{}" };
  return { json: url === "/todos" ? [{ id: 1 }] : headers.cookie };
};
