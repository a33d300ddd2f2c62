const MAX_FORMS = 100;

/** A form with a password input, as a page showed it. Its fields may have any names. */
export interface KnownForm {
  /** The path that it is sent to. */
  path: string;
  passwords: string[];
  /** Its other inputs that a person types into. */
  typed: string[];
  signsIn: boolean;
}

/** Returns whether `form` was new. */
export function learnForm(known: KnownForm[], form: KnownForm): boolean {
  // One that has other fields is known by those, under whatever path it is shown.
  const nameOf = (one: KnownForm): string =>
    JSON.stringify({ ...one, path: one.typed.length > 0 ? "" : one.path });
  if (known.some((other) => nameOf(other) === nameOf(form))) return false;
  if (known.push(form) > MAX_FORMS) known.shift();
  return true;
}

/** The form that a submission with these fields came from. The fullest match wins. */
export function findForm(
  known: readonly KnownForm[],
  path: string,
  fields: Set<string>,
): KnownForm | undefined {
  const size = ({ passwords, typed }: KnownForm): number => passwords.length + typed.length;
  return known.filter((form) =>
    form.passwords.some((name) => fields.has(name)) &&
    (form.path === path || (form.typed.length > 0 && form.typed.every((name) => fields.has(name))))
  ).sort((a, b) => size(b) - size(a))[0];
}
