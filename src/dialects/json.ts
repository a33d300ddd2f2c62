import { isJson, isObject, isRedirect, parseJson } from "../http/mod.ts";
import type { Field } from "./body_fields.ts";
import { type Dialect, refused, saysSignIn, SIGN_IN, STORED, unclear } from "./dialect.ts";

const FAILED = /^(error|err|fail|failed|failure|invalid|denied|rejected|unauthori[sz]ed|nok|ko)$/i;

function isFilled(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(isFilled);
  return isObject(value) ? Object.keys(value).length > 0 : !!value && value !== "0";
}

function isFailure(key: string, value: unknown): boolean {
  if (
    /^(errors?|err|error_?(code|msg|message)s?|(field|form|validation|user)_?errors|exception)$/i
      .test(key)
  ) {
    return isFilled(value);
  }
  if (/^(ok|success|successful|saved|valid|authenticated)$/i.test(key)) {
    return [false, 0, "false", "0"].includes(value as string);
  }
  if (!/^(status|result|type|outcome|code|status_?code)$/i.test(key)) return false;
  if (typeof value === "number") {
    return !/^(type|result)$/i.test(key) && value >= 400 && value < 600;
  }
  return (value === false && /^(status|result)$/i.test(key)) || FAILED.test(`${value}`);
}

/** Whether a value reports a failure. A field that only echoes what was sent does not. */
export function reportsFailure(json: unknown, sent: readonly Field[] = []): boolean {
  if (json === false) return true;
  if (Array.isArray(json)) return json.some((one) => isObject(one) && reportsFailure(one, sent));
  return isObject(json) && Object.entries(json).some(([key, value]) =>
    isFailure(key, value) &&
    !sent.some((field) => field.name === key && [value].flat().map(String).includes(field.value))
  );
}

export const json: Dialect = {
  owns: () => true,
  judge({ status, headers, text }, { fields }) {
    if (!text || isRedirect(status) || status >= 500) return undefined;
    const value = parseJson(text);
    if (value === undefined) {
      const isBroken = isJson(headers["content-type"]) && status < 300 && status !== 201;
      return isBroken ? unclear("The answer is not the JSON that it claims to be") : undefined;
    }
    if (status >= 300) return status === 403 && saysSignIn(text) ? SIGN_IN : undefined;
    if (status === 201) return STORED;
    if (!reportsFailure(value, fields)) return typeof value === "object" ? STORED : undefined;
    // Of a list of results some may have been stored, so it must not be sent again.
    const isSignedOut = !Array.isArray(value) && text.length < 500 && saysSignIn(text);
    return isSignedOut ? SIGN_IN : refused("The answer reports an error");
  },
};
