// Interval arithmetic on the unbounded integers.

import { type DType, limitsOf } from "../dtype.ts";
import type { BinaryOp } from "../expr.ts";

/** The values from `min` to `max`, both included. */
export interface Interval {
  readonly min: number;
  readonly max: number;
}

export const UNBOUNDED: Interval = { min: -Infinity, max: Infinity };

/** Ends beyond this are moved outwards, so that no sum of ends is ever rounded. */
const PRECISE = 2 ** 44;

export function between(min: number, max: number): Interval {
  // Adding 0 turns -0 into 0.
  return {
    min: min < -PRECISE ? -Infinity : Math.min(min, PRECISE) + 0,
    max: max > PRECISE ? Infinity : Math.max(max, -PRECISE) + 0,
  };
}

export function point(value: number): Interval {
  return between(value, value);
}

export function wholeType(dtype: DType): Interval {
  const [least, greatest] = limitsOf(dtype);
  return { min: Number(least), max: Number(greatest) };
}

export const INT32: Interval = wholeType("int32");

export function contains(outer: Interval, inner: Interval): boolean {
  return outer.min <= inner.min && inner.max <= outer.max;
}

/** What is left after wrapping: an interval that leaves the dtype may land anywhere in it. */
export function wrapInterval(interval: Interval, dtype: DType): Interval {
  const whole = dtype === "int32" ? INT32 : wholeType(dtype);
  return contains(whole, interval) ? interval : whole;
}

export function intersection(a: Interval, b: Interval): Interval {
  return { min: Math.max(a.min, b.min), max: Math.min(a.max, b.max) };
}

export function union(a: Interval, b: Interval): Interval {
  return { min: Math.min(a.min, b.min), max: Math.max(a.max, b.max) };
}

export function addIntervals(a: Interval, b: Interval): Interval {
  return between(a.min + b.min, a.max + b.max);
}

export function negateInterval({ min, max }: Interval): Interval {
  return between(-max, -min);
}

export function multiplyIntervals(a: Interval, b: Interval): Interval {
  return overCorners(a, b, (x, y) => x === 0 || y === 0 ? 0 : x * y);
}

/** For a function that is monotonic in each argument. */
function overCorners(a: Interval, b: Interval, f: (x: number, y: number) => number): Interval {
  const lowLow = f(a.min, b.min);
  const lowHigh = f(a.min, b.max);
  const highLow = f(a.max, b.min);
  const highHigh = f(a.max, b.max);
  return between(Math.min(lowLow, lowHigh, highLow, highHigh), Math.max(lowLow, lowHigh, highLow, highHigh));
}

/** The result before it wraps, for finite operands of a type that is `bits` wide. */
export function binaryInterval(op: BinaryOp, a: Interval, b: Interval, bits: number): Interval {
  switch (op) {
    case "add":
      return addIntervals(between(a.min, a.max), between(b.min, b.max));
    case "sub":
      return addIntervals(between(a.min, a.max), negateInterval(b));
    case "mul":
      return multiplyIntervals(a, b);
    case "div":
      return overDivisors(b, (divisor) => overCorners(a, divisor, (x, y) => Math.trunc(x / y)));
    case "floorDiv":
      return overDivisors(b, (divisor) => overCorners(a, divisor, floorOfRatio));
    case "mod": {
      const largest = Math.max(-b.min, b.max, 1) - 1;
      return intersection(between(-largest, largest), union(a, point(0)));
    }
    case "floorMod":
      return overDivisors(b, (divisor) => floorModInterval(a, divisor));
    case "min":
      return { min: Math.min(a.min, b.min), max: Math.min(a.max, b.max) };
    case "max":
      return { min: Math.max(a.min, b.min), max: Math.max(a.max, b.max) };
    case "and":
      if (a.min < 0 && b.min < 0) return UNBOUNDED;
      return between(0, Math.min(a.min < 0 ? Infinity : a.max, b.min < 0 ? Infinity : b.max));
    case "or":
    case "xor":
      return a.min < 0 || b.min < 0 ? UNBOUNDED : between(0, 2 ** Math.max(a.max, b.max).toString(2).length - 1);
    case "shiftLeft":
    case "shiftRight": {
      const counts = contains({ min: 0, max: bits - 1 }, b) ? b : { min: 0, max: bits - 1 };
      return overCorners(a, counts, (x, count) => Math.floor(x * 2 ** (op === "shiftLeft" ? count : -count)));
    }
  }
}

/** The limit of a 64-bit type may round to a multiple of the divisor, and so hide a step down. */
function floorOfRatio(x: number, y: number): number {
  return Math.floor(x / y) - (Math.abs(x) > PRECISE && x / y < 0 ? 1 : 0);
}

/** Takes negative and positive divisors apart. Dividing by zero gives 0. */
function overDivisors({ min, max }: Interval, divide: (divisor: Interval) => Interval): Interval {
  const results: Interval[] = [];
  if (min < 0) results.push(divide({ min, max: Math.min(max, -1) }));
  if (max > 0) results.push(divide({ min: Math.max(min, 1), max }));
  if (min <= 0 && max >= 0) results.push(point(0));
  return results.reduce(union, results[0] ?? point(0));
}

function floorModInterval(a: Interval, divisor: Interval): Interval {
  if (divisor.max < 0) return between(divisor.min + 1, 0);
  const quotient = overCorners(a, divisor, (x, y) => Math.floor(x / y));
  if (divisor.min === divisor.max && quotient.min === quotient.max && contains(between(-PRECISE, PRECISE), a)) {
    return addIntervals(a, point(-quotient.min * divisor.min));
  }
  return between(0, Math.min(divisor.max - 1, a.min < 0 ? Infinity : a.max));
}
