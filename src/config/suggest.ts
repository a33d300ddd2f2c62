/** Edits that turn one word into the other; swapping two neighbours counts as one. */
function distance(a: string, b: string): number {
  const rows: number[][] = [];
  for (let i = 0; i <= a.length; i++) {
    rows[i] = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      rows[i][j] = i === 0 ? j : Math.min(
        rows[i - 1][j] + 1,
        rows[i][j - 1] + 1,
        rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]),
        swapped ? rows[i - 2][j - 2] + 1 : Infinity,
      );
    }
  }
  return rows[a.length][b.length];
}

const letters = (word: string): string => word.slice(0, 60).toLowerCase().replace(/[\W_]/g, "");

/** The name that was probably meant. Of a dotted name, the last part alone also counts. */
export function suggest(word: string, names: readonly string[]): string | undefined {
  const given = letters(word);
  let best: string | undefined;
  let bestCost = Math.min(3, Math.floor(given.length / 3)) + 1;
  for (const name of names) {
    for (const known of [name, name.slice(name.lastIndexOf(".") + 1)].map(letters)) {
      const isStart = given.length > 3 && known.startsWith(given);
      const cost = Math.min(distance(given, known), isStart ? 1.5 : Infinity);
      if (cost < bestCost) [best, bestCost] = [name, cost];
    }
  }
  return best;
}
