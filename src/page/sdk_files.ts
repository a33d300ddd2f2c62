import { browserScript } from "../http/mod.ts";
import api from "./sdk/api.ts" with { type: "text" };

export const SDK_TYPES: string = api;

export function sdkScript(): Promise<string> {
  return browserScript([api]);
}
