/** Options of a benchmark. */
export interface BenchmarkOptions {
  /** How many times to measure. By default, 5. */
  readonly repeats?: number;
  /** Each measurement is the mean of as many runs as take this long. By default, 0: one run. */
  readonly minRepeatMs?: number;
  /** A rest before each measurement. By default, 0. */
  readonly cooldownMs?: number;
  /** Whether to copy the inputs in and the outputs out in each run. */
  readonly endToEnd?: boolean;
}

/** Milliseconds for one run. */
export interface BenchmarkResult {
  readonly median: number;
  readonly mean: number;
  readonly min: number;
  readonly max: number;
  /** One for each repeat. */
  readonly results: readonly number[];
}

/** One run that is not timed comes first. */
export async function benchmark(run: () => Promise<unknown>, options: BenchmarkOptions): Promise<BenchmarkResult> {
  const { repeats = 5, minRepeatMs = 0, cooldownMs = 0 } = options;
  if (!(Number.isInteger(repeats) && repeats > 0 && minRepeatMs >= 0 && cooldownMs >= 0)) {
    throw new RangeError("A benchmark needs a positive whole number of repeats, and times of 0 or more");
  }
  await run();
  const results: number[] = [];
  while (results.length < repeats) {
    if (cooldownMs > 0) await new Promise((resolve) => setTimeout(resolve, cooldownMs));
    const start = performance.now();
    let runs = 0;
    for (; runs === 0 || performance.now() - start < minRepeatMs; runs++) await run();
    results.push((performance.now() - start) / runs);
  }
  const sorted = results.toSorted((a, b) => a - b);
  const median = (sorted[(repeats - 1) >> 1] + sorted[repeats >> 1]) / 2;
  return { median, mean: results.reduce((a, b) => a + b) / repeats, min: sorted[0], max: sorted[repeats - 1], results };
}
