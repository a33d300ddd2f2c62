import type { Fault, Profile, SimulatorSettings } from "../config/mod.ts";

export const LINK_STATES = ["up", "down", "stalled", "portal"] as const;

/** What the link is like now: a profile with the settings laid over it. */
export interface Conditions {
  profile: Profile | null;
  link: typeof LINK_STATES[number];
  latencyMs: number;
  jitterMs: number;
  downKbps: number | null;
  upKbps: number | null;
  faults: Fault[];
}

const PERFECT: Conditions = {
  profile: null,
  link: "up",
  latencyMs: 0,
  jitterMs: 0,
  downKbps: null,
  upKbps: null,
  faults: [],
};

const PRESETS: Record<Profile, Partial<Conditions>> = {
  "offline": { link: "down" },
  "lie-fi": { link: "stalled" },
  "captive-portal": { link: "portal" },
  "2g": { latencyMs: 800, downKbps: 250, upKbps: 50 },
  "slow-3g": { latencyMs: 400, downKbps: 400, upKbps: 400 },
  "4g": { latencyMs: 60, downKbps: 9000, upKbps: 3000 },
  "flaky": {
    latencyMs: 200,
    jitterMs: 150,
    downKbps: 1500,
    upKbps: 750,
    faults: [
      { kind: "refuse", probability: 0.1 },
      { kind: "reset", probability: 0.05 },
      { kind: "lose-response", probability: 0.05 },
      { kind: "truncate", probability: 0.05 },
    ],
  },
};

export function conditionsOf(settings: SimulatorSettings, profile: Profile | null): Conditions {
  const base = { ...PERFECT, ...profile && PRESETS[profile] };
  const {
    latencyMs = base.latencyMs,
    jitterMs = base.jitterMs,
    downKbps = base.downKbps,
    upKbps = base.upKbps,
    faults = base.faults,
  } = settings;
  return { profile, link: base.link, latencyMs, jitterMs, downKbps, upKbps, faults };
}

export function isPerfect(now: Conditions): boolean {
  return now.link === "up" && now.faults.length === 0 &&
    !(now.latencyMs || now.jitterMs || now.downKbps || now.upKbps);
}
