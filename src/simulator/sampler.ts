import { Recent } from "../base/mod.ts";
import type { Fault } from "../config/mod.ts";
import { globMatcher, type Matcher } from "../http/mod.ts";

export interface Sample {
  fault: Fault | undefined;
  /** From -1 to 1: where in the jitter's range this exchange lies. */
  spread: number;
}

const REMEMBERED_CHARACTERS = 4_000_000;

/** From 0 to below 1: FNV-1a, then MurmurHash3's finaliser so that like texts land far apart. */
function fraction(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ hash >>> 16, 0x85ebca6b);
  hash = Math.imul(hash ^ hash >>> 13, 0xc2b2ae35);
  return ((hash ^ hash >>> 16) >>> 0) / 2 ** 32;
}

/**
 * Decides a request's fault and jitter from the seed, its method and path, and how many such came before it.
 * So neither probes nor the order in which a browser asks for different files can change it.
 */
export class Sampler {
  #seen = new Recent<number>(REMEMBERED_CHARACTERS, (_, key) => key.length + 50);
  #rules = new Map<Fault, { matches: Matcher; left: number }>();

  constructor(private readonly seed: number) {}

  draw(faults: readonly Fault[], method: string, path: string, isProbe: boolean): Sample {
    const key = `${isProbe ? "probe" : method} ${path}`;
    const turn = this.#seen.set(key, (this.#seen.get(key) ?? 0) + 1);
    const chance = (purpose: number | string): number =>
      fraction(`${this.seed} ${turn} ${purpose} ${key}`);
    const fault = faults.find((fault, index) => {
      const rule = this.#rule(fault);
      // Probes run on a timer, and would use up a count that is meant for the app's requests.
      if (rule.left === 0 || (isProbe && rule.left !== Infinity)) return false;
      if (fault.methods?.length && !fault.methods.includes(method)) return false;
      if (!rule.matches(path) || chance(index) >= (fault.probability ?? 1)) return false;
      rule.left--;
      return true;
    });
    return { fault, spread: chance("jitter") * 2 - 1 };
  }

  #rule(fault: Fault): { matches: Matcher; left: number } {
    const rule = this.#rules.get(fault) ??
      { matches: globMatcher([fault.path ?? "**"]), left: fault.count ?? Infinity };
    this.#rules.set(fault, rule);
    return rule;
  }
}
