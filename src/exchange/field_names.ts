import type { DialectRequest, Field } from "../dialects/mod.ts";
import { namesSignIn } from "./words.ts";

export const NO_SECRET = /^(|true|false|null|on|off|yes|no|0|1)$/i;
const NAME =
  /^(j|os|login|auth)?(user(name|id|login|email)?|login(id|name)?|e?mail(address)?|identifier|account)$/;
/** Names only beside a password. */
const MAY_BE_NAME = /^(log|u|name|id|uid|phone|mobile)$/;
export const ONE_TIME_CODE =
  /^(t?otp|mfa|twofactor|verification|sms|auth)?(code|otp|totp|pin)$|^(t?otp|mfa)(token|attempt)$/;
/** What accompanies any form, and says nothing about its purpose. */
const TRIMMINGS =
  /[cx]srf|token|nonce|sectok|^(utf|method|commit|submit|wpsubmit|remember|next|redirect|return|callback|continue|from|json|testcookie|query|operationname|action|do$)|captcha/;
const REALM =
  /^(company|tenant|org|organi[sz]ation|db|database|realm|domain|subdomain|workspace|team|customer)(id|name|code|slug)?$/;

/** `user[email]`, `1_email` and `e-mail` are all `email`. */
export function plainName({ name }: Field): string {
  return name.replace(/^.*(\[(?=\w)|[$:.])/, "").toLowerCase().replace(/[^a-z]/g, "");
}

/** Whose name a form gives. */
export function nameIn(
  fields: readonly Field[],
  userFields: string[],
  besidePassword: boolean,
): string | undefined {
  const filled = fields.filter(({ value }) => value.trim());
  const tests = [
    ...userFields.map((wanted) => ({ name }: Field) =>
      name.replace(/^.*\[(.+)\]$/, "$1") === wanted
    ),
    (field: Field) => NAME.test(plainName(field)),
    (field: Field) => besidePassword && MAY_BE_NAME.test(plainName(field)),
  ];
  // A button may be `login=Log in`.
  return tests.map((test) => filled.find((field) => test(field) && !namesSignIn(field.value))).find(
    Boolean,
  )?.value.trim();
}

export function isTrimming(field: Field): boolean {
  return TRIMMINGS.test(plainName(field));
}

/** The fields that say what a form is for. */
export function payloadOf(fields: readonly Field[]): Field[] {
  return fields.filter((field) => !NO_SECRET.test(field.value) && !isTrimming(field));
}

/** One name may be a different person in each company, where the form asks for that. */
export function withRealm(name: string | undefined, fields: readonly Field[]): string | undefined {
  const realms = fields.filter((field) =>
    REALM.test(plainName(field)) && field.value.trim() && field.value.trim() !== name
  );
  return name && realms.length > 0
    ? `${name} (${realms.map(({ value }) => value.trim()).join(", ")})`
    : name;
}

/** A PIN or a password is a whole sign-in, where such a code only completes one. */
export function hasOneTimeCode({ fields }: DialectRequest): boolean {
  return fields.some((field) => plainName(field) !== "pin" && ONE_TIME_CODE.test(plainName(field)));
}
