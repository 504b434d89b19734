// Tokens on their way into a model and out of it.

/** A batch of one, in int64. */
export function row(values: readonly number[]): { data: BigInt64Array; shape: number[] } {
  return { data: BigInt64Array.from(values, BigInt), shape: [1, values.length] };
}

export function argmax(values: ArrayLike<number>): number {
  let best = 0;
  for (let i = 1; i < values.length; i++) {
    if (values[i] > values[best]) best = i;
  }
  return best;
}
