/** Polls until `check` gives something truthy. The deadline only turns a hang into a failure. */
export async function until(check, what = String(check), timeoutMs = 30_000) {
  const deadline = performance.now() + timeoutMs;
  while (true) {
    const value = await check();
    if (value) return value;
    if (performance.now() > deadline) throw new Error(`Gave up waiting for: ${what}`);
    await new Promise((resolve) => setTimeout(resolve, 15));
  }
}
