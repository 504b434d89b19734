// Weighted minimax polynomials, by Remez's exchange on a grid of samples.

import { abs, div, mul, ONE, type Real, roundToBits } from "./real.ts";

/** The polynomial should be `value` at `at`, and a miss there costs `weight` times its size. */
export interface Sample {
  readonly at: Real;
  readonly value: Real;
  readonly weight: Real;
}

/** Coefficients from the constant term up, and the greatest weighted error. */
export interface Fit {
  readonly coefficients: readonly Real[];
  readonly error: Real;
}

/** Points strictly inside the interval, denser towards its ends, where the error swings fastest. */
export function grid(from: Real, to: Real, count = 400): Real[] {
  return Array.from({ length: count }, (_, i) => {
    const t = ONE * BigInt(2 * i + 1) / BigInt(2 * count);
    return from + mul(to - from, mul(mul(t, t), 3n * ONE - 2n * t));
  });
}

/** The shortest polynomial with coefficients of `precision` bits whose weighted error is within the tolerance. */
export function shortestFit(samples: readonly Sample[], precision: number, tolerance: Real): Fit {
  for (let terms = 1; terms <= 40; terms++) {
    if (minimax(samples, terms).error > tolerance) continue;
    const fit = measure(samples, roundedMinimax(samples, terms, precision));
    if (fit.error <= tolerance) return fit;
  }
  throw new RangeError("No polynomial of up to 40 terms meets the tolerance. Narrow the interval");
}

/** Rounds one coefficient at a time, and lets the later ones make up for it. */
function roundedMinimax(samples: readonly Sample[], terms: number, precision: number): Real[] {
  if (terms === 0) return [];
  const first = roundToBits(minimax(samples, terms).coefficients[0], precision);
  const rest = samples.map(({ at, value, weight }) => ({
    at,
    value: div(value - first, at),
    weight: mul(weight, abs(at)),
  }));
  return [first, ...roundedMinimax(rest, terms - 1, precision)];
}

function minimax(samples: readonly Sample[], terms: number): Fit {
  const spacing = samples.length / (terms + 1);
  let reference = Array.from({ length: terms + 1 }, (_, i) => samples[Math.floor((i + 0.5) * spacing)]);
  while (true) {
    const { coefficients, error: level } = levelledFit(reference);
    const fit = measure(samples, coefficients);
    if (fit.error <= level + level / 1000n) return fit;
    reference = alternatingPeaks(samples, coefficients, level - level / 1000000n, terms + 1);
  }
}

/** The polynomial whose weighted errors at the reference have one size and alternate in sign. */
function levelledFit(reference: readonly Sample[]): Fit {
  const solution = solve(reference.map(({ at, value, weight }, i) => {
    const powers = [ONE];
    while (powers.length < reference.length - 1) powers.push(mul(powers[powers.length - 1], at));
    return [...powers, div(i % 2 === 0 ? ONE : -ONE, weight), value];
  }));
  return { coefficients: solution.slice(0, -1), error: abs(solution[solution.length - 1]) };
}

function alternatingPeaks(
  samples: readonly Sample[],
  polynomial: readonly Real[],
  level: Real,
  count: number,
): Sample[] {
  const peaks: { sample: Sample; size: Real; above: boolean }[] = [];
  for (const sample of samples) {
    const error = errorAt(sample, polynomial);
    const peak = { sample, size: abs(error), above: error > 0n };
    const last = peaks.at(-1);
    if (peak.size < level) continue;
    if (last?.above !== peak.above) peaks.push(peak);
    else if (peak.size > last.size) peaks[peaks.length - 1] = peak;
  }
  while (peaks.length > count) peaks.splice(peaks[0].size < peaks[peaks.length - 1].size ? 0 : -1, 1);
  return peaks.map(({ sample }) => sample);
}

function errorAt({ at, value, weight }: Sample, coefficients: readonly Real[]): Real {
  return mul(weight, coefficients.reduceRight((sum, coefficient) => mul(sum, at) + coefficient) - value);
}

function measure(samples: readonly Sample[], coefficients: readonly Real[]): Fit {
  const sizes = samples.map((sample) => abs(errorAt(sample, coefficients)));
  return { coefficients, error: sizes.reduce((a, b) => a > b ? a : b) };
}

/** Gauss–Jordan elimination of an augmented matrix. Its leading minors are Vandermonde's, so no pivot is zero. */
function solve(rows: Real[][]): Real[] {
  for (let k = 0; k < rows.length; k++) {
    const pivot = rows[k].map((entry) => div(entry, rows[k][k]));
    rows = rows.map((row, i) => i === k ? pivot : row.map((entry, j) => entry - mul(row[k], pivot[j])));
  }
  return rows.map((row) => row[rows.length]);
}
