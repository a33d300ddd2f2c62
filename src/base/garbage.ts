const COLLECT_AFTER_BYTES = 4 * 1024 * 1024;
/** A chunk that waited for the disk or the network has aged, and only a full collection frees it. */
const FULL_EVERY = 8;

const { gc } = globalThis as { gc?(options: { type: "minor" | "major" }): void };
let passed = 0, collections = 0;

/**
 * Counts a long body's chunks as they pass. V8 would let over 100 MB of dead ones pile up, since
 * they lie outside its heap, and malloc keeps its peak. The packaged forms expose `gc` for this.
 */
export function noteChunk({ length }: Uint8Array): void {
  if ((passed += length) < COLLECT_AFTER_BYTES) return;
  passed = 0;
  gc?.({ type: ++collections % FULL_EVERY === 0 ? "major" : "minor" });
}
