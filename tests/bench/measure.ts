export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The median time of `work` in ms. */
export async function timed(rounds, work) {
  const times = [];
  for (let round = 0; round < rounds; round++) {
    const start = performance.now();
    await work();
    times.push(performance.now() - start);
  }
  return median(times);
}

/** In MB. `field` is VmRSS for now, or VmHWM for the peak. Linux only. */
export function memory(pid, field) {
  const kB = Deno.readTextFileSync(`/proc/${pid}/status`).match(`${field}:\\s*(\\d+)`)[1];
  return Math.round(kB / 1024);
}
