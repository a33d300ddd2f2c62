import type { Bytes } from "../base/mod.ts";
import { editLatin1, type Fields } from "../http/mod.ts";
import { replaceIds, type TempIds } from "../queue/mod.ts";

/** Replaces the temporary ids of one request, and notes whether any has no real id yet. */
export class IdResolver {
  unresolved = false;

  constructor(private readonly tempIds: TempIds) {}

  inText(text: string, isJson = false): string {
    return replaceIds(text, isJson, (temp) => {
      const real = this.tempIds.realId(temp);
      if (real === null) this.unresolved = true;
      return real ?? undefined;
    });
  }

  inBody(bytes: Bytes, headers: Fields): Bytes {
    return editLatin1(bytes, (text) => this.inText(text, /json/i.test(headers["content-type"])));
  }
}
