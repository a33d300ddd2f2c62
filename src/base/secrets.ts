export const MASK = "***";

const SECRET_NAME =
  /auth|cookie|token|secret|passw|pwd|credential|session|csrf|xsrf|signature|jwt|api.?key|^(key|code|sig|sid|otp|pin|pass|ticket)$/i;

/** Whether a header, parameter or field of this name is likely to hold a secret. */
export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

export function maskUrl(url: string): string {
  return url.replace(
    /([?&;#])([^=&;#?]+)=([^&;#]*)/g,
    (pair, lead: string, name: string) => isSecretName(name) ? `${lead}${name}=${MASK}` : pair,
  );
}

export function maskHeaders(headers: Record<string, string>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [
      name,
      isSecretName(name) ? MASK : maskUrl(value),
    ]),
  );
}

export function randomToken(bytes = 32): string {
  return crypto.getRandomValues(new Uint8Array(bytes))
    .toBase64({ alphabet: "base64url", omitPadding: true });
}

/** Takes a time that depends on the length of `expected` alone. */
export function isSameSecret(given: string, expected: string): boolean {
  let difference = given.length ^ expected.length;
  for (let i = 0; i < expected.length; i++) {
    difference |= expected.charCodeAt(i) ^ given.charCodeAt(i % (given.length || 1));
  }
  return difference === 0;
}
