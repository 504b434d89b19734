/** Spearman's: 1 if two lists are in the same order, and -1 if one is the other's reverse. Ties share a rank. */
export function rankCorrelation(a: readonly number[], b: readonly number[]): number {
  const [x, y] = [a, b].map((values) =>
    values.map((value) => values.reduce((rank, other) => rank + Math.sign(value - other), 0))
  );
  const dot = (p: readonly number[], q: readonly number[]): number =>
    p.reduce((total, value, i) => total + value * q[i], 0);
  return dot(x, y) / Math.sqrt(dot(x, x) * dot(y, y));
}
