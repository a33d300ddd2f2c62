const COLLECT_AFTER_BYTES = 8 * 1024 * 1024;

let passed = 0;

/**
 * Counts a long body's chunks as they pass. V8 would let over 100 MB of dead ones pile up, since
 * they lie outside its heap. The packaged forms expose `gc` for this; a collection takes about 1 ms.
 */
export function noteChunk({ length }: Uint8Array): void {
  if ((passed += length) < COLLECT_AFTER_BYTES) return;
  passed = 0;
  (globalThis as { gc?(options: { type: "minor" }): void }).gc?.({ type: "minor" });
}
