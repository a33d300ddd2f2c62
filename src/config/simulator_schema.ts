import * as v from "valibot";
import { FAULT_KINDS, PROFILES, type SimulatorSettings } from "./types.ts";
import {
  decimal,
  group,
  interval,
  list,
  oneOf,
  pathGlob,
  type Schema,
  setting,
  whole,
} from "./values.ts";

const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
const milliseconds = decimal(0, 3_600_000, "a number of milliseconds");
const rate = v.nullable(decimal(0.001, 1e9, "a number of kilobits a second"));

const fault = group({
  kind: oneOf(FAULT_KINDS),
  path: setting(pathGlob, undefined, "The paths that it strikes; all if left out."),
  methods: setting(list(oneOf(METHODS)), undefined, "The methods that it strikes."),
  status: setting(whole(200, 599, "a status"), undefined, "The answer of the kind `status`."),
  probability: setting(decimal(0, 1), undefined, "The share of requests that it strikes."),
  count: setting(v.nullable(whole(0, 1e9)), undefined, "How often it strikes at most."),
});

export const simulatorSchema: Schema<SimulatorSettings> = group({
  profile: setting(v.nullable(oneOf(PROFILES)), undefined, "A preset; other fields override it."),
  latencyMs: setting(milliseconds, undefined, "The delay added to each request."),
  jitterMs: setting(milliseconds, undefined, "How far that delay varies."),
  downKbps: setting(rate, undefined, "The download rate; null for no limit."),
  upKbps: setting(rate, undefined, "The upload rate; null for no limit."),
  seed: setting(whole(0, Number.MAX_SAFE_INTEGER), undefined, "The same seed, the same faults."),
  faults: setting(list(fault, 1000), undefined, "Failures to inject."),
  schedule: setting(
    list(group({ seconds: interval, profile: oneOf(PROFILES) }), 1000),
    undefined,
    "Profiles to step through, in a loop.",
  ),
});
