// Seeded arguments for the math functions, and the distance in ulp between two results.

import type { WideFloatType } from "../../../tir/dtype.ts";
import { scaledPi } from "../../../tools/fit_math/real.ts";

export const FORMATS = {
  float32: { precision: 24, bias: 127, round: Math.fround },
  float64: { precision: 53, bias: 1023, round: (x: number): number => x },
};

/** The gap between floats of that size. */
export function ulpOf(x: number, dtype: WideFloatType): number {
  const { precision, bias } = FORMATS[dtype];
  const guess = Math.floor(Math.log2(Math.abs(x)));
  const exponent = 2 ** guess > Math.abs(x) ? guess - 1 : guess;
  return 2 ** (Math.max(exponent, 1 - bias) - precision + 1);
}

/** `expected` may be more precise than the dtype. NaN, infinities and signs must match. */
export function ulpError(actual: number, expected: number, dtype: WideFloatType): number {
  const rounded = FORMATS[dtype].round(expected);
  if (!Number.isFinite(rounded) || !Number.isFinite(actual) || expected === 0) {
    return Object.is(actual, rounded) ? 0 : Infinity;
  }
  if (1 / actual < 0 !== expected < 0) return Infinity;
  return Math.abs(actual - expected) / ulpOf(expected, dtype);
}

/** Floats in 0..1 with 53 random bits, from a xorshift generator. */
export function seededRandom(seed: number): () => number {
  const word = (): number => {
    seed ^= seed << 13;
    seed ^= seed >>> 17;
    seed ^= seed << 5;
    return seed >>> 0;
  };
  return () => ((word() >>> 5) * 2 ** 26 + (word() >>> 6)) / 2 ** 53;
}

function bothSigns(values: readonly number[], dtype: WideFloatType): number[] {
  return values.map(FORMATS[dtype].round).flatMap((x) => [x, -x]);
}

function neighbours(x: number, dtype: WideFloatType, reach: number): number[] {
  return Array.from({ length: 2 * reach + 1 }, (_, i) => x + (i - reach) * ulpOf(x, dtype) / 2);
}

export function specialValues(dtype: WideFloatType): number[] {
  const { precision, bias } = FORMATS[dtype];
  const epsilon = 2 ** (1 - precision);
  const extremes = [
    2 ** (1 - bias) * epsilon,
    2 ** (1 - bias) * (1 - epsilon),
    2 ** (1 - bias),
    2 ** bias * (2 - epsilon),
  ];
  const edges = [0.5 - epsilon / 4, 1 - epsilon / 2, 1 + epsilon, 1 / epsilon - 0.5, 1 / epsilon + 1, 2 / epsilon];
  return [NaN, ...bothSigns([0, 0.1, 0.5, 1, 1.5, 2, 2.5, 3, 10, Infinity, ...extremes, ...edges], dtype)];
}

/** Several values of each sign at every exponent, subnormal ones included. */
function everyExponent(dtype: WideFloatType, count: number, random: () => number): number[] {
  const { precision, bias } = FORMATS[dtype];
  const exponents = 2 * bias + precision - 1;
  const values = Array.from({ length: count / 2 }, (_, i) => (1 + random()) * 2 ** (bias - i % exponents));
  return bothSigns(values, dtype);
}

/** Where results overflow, turn subnormal or vanish, and where an expansion changes its formula. */
function thresholds(dtype: WideFloatType): number[] {
  const { precision, bias } = FORMATS[dtype];
  const exponents = [0.5, 1, 1.5, precision, bias - 1, bias + 0.5, bias + 1, bias + 2, bias + precision - 1];
  const limits = exponents.flatMap((n) => [n, n * Math.LN2, n * Math.log10(2)]);
  const seams = [Math.SQRT1_2, Math.SQRT2, Math.PI / 4, 4, 6, 1.5 * 2 ** (precision >> 1), 2 ** precision];
  return bothSigns([...limits, ...seams].flatMap((x) => neighbours(x, dtype, 16)), dtype);
}

/** At each exponent, the floats nearest to a multiple of π/2: the continued fraction of their ratio finds them. */
function nearQuarterTurns(dtype: WideFloatType): number[] {
  const { precision, bias } = FORMATS[dtype];
  const places = BigInt(bias + 4 * precision);
  const halfPi = scaledPi(places - 1n);
  const hardest: number[] = [];
  for (let exponent = 1 - precision; exponent <= bias + 1 - precision; exponent++) {
    let a = halfPi;
    let b = (1n << (places + BigInt(exponent))) % halfPi;
    let previous = 0n;
    let significand = 1n;
    while (previous + a / b * significand < 1n << BigInt(precision)) {
      [a, b, previous, significand] = [b, a % b, significand, previous + a / b * significand];
    }
    hardest.push(Number(significand) * 2 ** exponent);
  }
  return bothSigns([...hardest, ...Array.from({ length: 4200 }, (_, n) => n * Math.PI / 2)], dtype);
}

/** Where dense sweeps of float32 found the greatest errors of exp, log, tan, tanh, atanh and erf. */
const WORST_KNOWN = [67.235275, 0.70652562, 3066.9553, 0.062424507, 0.12172177, 0.22322933];

/** The whole range, and most densely the part where functions do something. */
export function singles(dtype: WideFloatType, count: number, seed = 1): number[] {
  const { bias, round } = FORMATS[dtype];
  const random = seededRandom(seed);
  const draw = (make: () => number): number[] => bothSigns(Array.from({ length: count / 16 }, make), dtype);
  return [
    specialValues(dtype),
    WORST_KNOWN,
    thresholds(dtype),
    nearQuarterTurns(dtype),
    everyExponent(dtype, count / 4, random),
    ...[1, 2, 8, 1.2 * bias].map((limit) => draw(() => random() * limit)),
    draw(() => 2 ** (random() * 48 - 18)),
    draw(() => 1 + (random() - 0.5) * 2 ** (-random() * 40)),
  ].flat().map(round);
}

/** Every two special values, unrelated values, values of like size, and bases and exponents with a finite power. */
export function pairs(dtype: WideFloatType, count: number, seed = 1): [number[], number[]] {
  const { bias, precision, round } = FORMATS[dtype];
  const random = seededRandom(seed + 1);
  const specials = specialValues(dtype);
  const values = singles(dtype, count, seed);
  const partners = [
    () => values[Math.floor(random() * values.length)],
    (x: number) => x * (4 * random() - 2),
    (x: number) => x / Math.round(2 ** (random() * precision)),
    (x: number) => (2 * random() - 1) * (bias + precision) / Math.log2(Math.abs(x)),
    () => Math.round(random() * 60 - 30),
  ];
  const all = [
    ...specials.flatMap((x) => specials.map((y) => [x, y])),
    ...values.map((x, i) => [x, round(partners[i % partners.length](x))]),
  ];
  return [all.map(([x]) => x), all.map(([, y]) => y)];
}
