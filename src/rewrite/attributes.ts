export interface Attribute {
  name: string;
  /** As written, entities and all. */
  value: string;
  /** Where the value starts in the tag. */
  start: number;
}

const ATTRIBUTE =
  /([^\t\n\f\r />=]+)(?:[\t\n\f\r ]*=[\t\n\f\r ]*(?:"([^"]*)"|'([^']*)'|([^\t\n\f\r >]*)))?/g;

/** The attributes of a start tag that have a value. */
export function attributesOf(tag: string): Attribute[] {
  const attributes: Attribute[] = [];
  ATTRIBUTE.lastIndex = 0;
  for (let found; (found = ATTRIBUTE.exec(tag));) {
    const value = found[2] ?? found[3] ?? found[4];
    if (value === undefined) continue;
    const start = ATTRIBUTE.lastIndex - value.length - (found[4] === undefined ? 1 : 0);
    attributes.push({ name: found[1].toLowerCase(), value, start });
  }
  return attributes;
}

const NAMED: Record<string, string> = { amp: "&", quot: '"', apos: "'", lt: "<", gt: ">" };

/** Undoes the entities that template engines write for ASCII. */
export function unescapeValue(value: string): string {
  return value.replace(
    /&(?:(amp|quot|apos|lt|gt)|#(\d+|x[\da-f]+));/gi,
    (entity, name?: string, number?: string) => {
      if (name) return NAMED[name.toLowerCase()];
      const code = Number(`0${number}`);
      return code < 128 ? String.fromCharCode(code) : entity;
    },
  );
}
