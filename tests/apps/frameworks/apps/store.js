import process from "node:process";

async function ask(path, body) {
  const answer = await fetch(process.env.STORE_URL + path, {
    method: "POST",
    body: JSON.stringify(body),
  });
  return await answer.json();
}

/** Gives "stored", "invalid" or "signed-out". */
export const save = (cookie, text) => ask("/save", { cookie, text });

/** Gives the value of the cookie `sid`. */
export const signIn = (username, password) => ask("/sign-in", { username, password });
