import { isHtml, isRedirect } from "../http/mod.ts";

export type SignInResult = "accepted" | "refused" | "unclear";

/** Many servers answer a wrong password with 200, or with a redirect back to the form. */
export function signInResult(
  answer: { status: number; contentType?: string; text: string; backToForm: boolean },
): SignInResult {
  const { status, contentType, text } = answer;
  if (isRedirect(status)) return answer.backToForm ? "unclear" : "accepted";
  if (status >= 300) return status < 500 ? "refused" : "unclear";
  if (isHtml(contentType)) return /type=["']?password/i.test(text) ? "unclear" : "accepted";
  return /"(ok|success)"\s*:\s*false|"error"\s*:\s*("[^"]|true|\{)/.test(text)
    ? "refused"
    : "accepted";
}

/** Whom an `Authorization` header claims to speak for; null for an opaque token. */
export function subjectOf(authorization: string): { id: string; name: string } | null {
  const [scheme, token = ""] = authorization.split(/\s+/);
  try {
    if (/^basic$/i.test(scheme)) {
      const [name] = atob(token).split(":");
      return { id: name, name };
    }
    const payload = Uint8Array.fromBase64(token.split(".")[1], { alphabet: "base64url" });
    const { iss, sub } = JSON.parse(new TextDecoder().decode(payload));
    return sub === undefined ? null : { id: JSON.stringify([iss, sub]), name: `${sub}` };
  } catch {
    return null;
  }
}
