import type { Config, Route, Strategy } from "../config/mod.ts";
import { globMatcher, isRedirect, type Matcher, rulePath, type UrlMap } from "../http/mod.ts";
import type { Answer } from "./exchange.ts";

/** What the config says about a path. Each takes a `rulePath`. */
export class Rules {
  readonly isLoginPath: Matcher;
  readonly isLogoutPath: Matcher;
  readonly isRefreshPath: Matcher;
  #routes: { route: Route; matches: Matcher }[];

  constructor(private readonly config: Config, private readonly map: UrlMap) {
    const { loginPaths, logoutPaths, refreshPaths } = config.session;
    this.isLoginPath = globMatcher(loginPaths, "i");
    this.isLogoutPath = globMatcher(logoutPaths, "i");
    this.isRefreshPath = globMatcher(refreshPaths.flatMap((path) => [path, `${path}/`]), "i");
    this.#routes = config.routes.map((route) => ({ route, matches: globMatcher([route.path]) }));
  }

  routeOf(path: string): Route | undefined {
    return this.#routes.find(({ matches }) => matches(path))?.route;
  }

  strategyOf(route: Route | undefined): Strategy {
    return route?.strategy ?? this.config.cache.strategy;
  }

  /** Where a redirect leads, if not to an ordinary page of the app. */
  redirectKind(target: string, answer: Answer): "login" | "elsewhere" | null {
    if (!isRedirect(answer.status) || !answer.headers.location) return null;
    const { map } = this, url = URL.parse(answer.headers.location, map.upstreamUrl(target));
    if (url?.origin !== map.upstreamOrigin) return "elsewhere";
    const path = rulePath(map.proxyTarget(url.pathname) ?? url.pathname);
    return this.isLoginPath(path) ? "login" : null;
  }
}
