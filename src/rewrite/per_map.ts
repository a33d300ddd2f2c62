import type { UrlMap } from "../http/mod.ts";

/** Remembers what `build` makes of each map, so that patterns are compiled once. */
export function perMap<T>(build: (map: UrlMap) => T): (map: UrlMap) => T {
  const built = new WeakMap<UrlMap, T>();
  return (map) => {
    if (!built.has(map)) built.set(map, build(map));
    return built.get(map)!;
  };
}
