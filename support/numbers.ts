export function product(factors: readonly number[]): number {
  return factors.reduce((a, b) => a * b, 1);
}

export function roundUp(value: number, multiple: number): number {
  return Math.ceil(value / multiple) * multiple;
}

/** The greatest that is not above `limit`, and at least 1. */
export function powerOfTwoBelow(limit: number): number {
  return 2 ** Math.floor(Math.log2(Math.max(1, limit)));
}
