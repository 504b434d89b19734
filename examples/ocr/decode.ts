import { ALPHABET } from "./assets.ts";

/** The text in the recogniser's output, `[1, steps, symbols]`. */
export function decode(scores: Float32Array, [, steps, symbols]: readonly number[]): string {
  // Each step scores every symbol. A symbol lasts for several steps, and the blank parts two that are the same.
  const best = Array.from({ length: steps }, (_, step) => {
    const row = scores.subarray(step * symbols, (step + 1) * symbols);
    return row.indexOf(Math.max(...row));
  });
  return best.filter((symbol, i) => symbol !== best[i - 1]).map((symbol) => ALPHABET[symbol]).join("").trim();
}
