// Shows that linear inequalities have no integer solution, by eliminating one unknown after another.

import { floorQuotient, gcd } from "./integers.ts";
import type { Interval } from "./interval.ts";

/** The inequality coefficients · unknowns + constant ≥ 0. */
export interface Row {
  readonly coefficients: readonly number[];
  readonly constant: number;
}

/** Each elimination can square the number of rows. Past this many, the question is left open. */
const MAX_ROWS = 160;
const MAX_MAGNITUDE = 2 ** 50;

/** True only if no integers within `limits`, which has an interval for each unknown, satisfy every row. */
export function isInfeasible(system: readonly Row[], limits: readonly Interval[]): boolean {
  const box = [...limits];
  let rows = system;
  while (rows.length <= MAX_ROWS) {
    const open = reduce(rows, box);
    if (!open) return true;
    if (open.length === 0) return false;
    rows = eliminate(open, cheapestUnknown(open), box);
  }
  return false;
}

/** Moves rows of one unknown into the box, and drops those that say nothing new. Undefined on a contradiction. */
function reduce(rows: readonly Row[], box: Interval[]): Row[] | undefined {
  const distinct: Row[] = [];
  const hashes: number[] = [];
  for (const loose of rows) {
    const row = tightened(loose);
    const sole = soleUnknown(row);
    if (sole >= 0) {
      box[sole] = narrowed(box[sole], row.coefficients[sole], row.constant);
      if (box[sole].min > box[sole].max) return undefined;
      continue;
    }
    const hash = hashOf(row);
    let twin = hashes.indexOf(hash);
    while (twin >= 0 && !areParallel(distinct[twin], row)) twin = hashes.indexOf(hash, twin + 1);
    if (twin < 0) {
      distinct.push(row);
      hashes.push(hash);
    } else if (row.constant < distinct[twin].constant) {
      distinct[twin] = row;
    }
  }
  if (distinct.some((row) => extreme(row, box, 1) < 0)) return undefined;
  return distinct.filter((row) => extreme(row, box, -1) < 0);
}

/** The only unknown that the row mentions, or else -1. */
function soleUnknown({ coefficients }: Row): number {
  let sole = -1;
  for (let unknown = 0; unknown < coefficients.length; unknown++) {
    if (coefficients[unknown] === 0) continue;
    if (sole >= 0) return -1;
    sole = unknown;
  }
  return sole;
}

/** The part of an interval in which sign · x + constant ≥ 0. */
function narrowed({ min, max }: Interval, sign: number, constant: number): Interval {
  return sign > 0 ? { min: Math.max(min, -constant), max } : { min, max: Math.min(max, constant) };
}

/** Equal for parallel rows, and small enough that engines need not box it. */
function hashOf({ coefficients }: Row): number {
  let hash = 0;
  for (let unknown = 0; unknown < coefficients.length; unknown++) hash = (hash * 31 + coefficients[unknown]) & 0xffffff;
  return hash;
}

function areParallel(a: Row, b: Row): boolean {
  return a.coefficients.every((c, unknown) => c === b.coefficients[unknown]);
}

/** Among integers, 2x + 4y - 1 ≥ 0 says as much as x + 2y - 1 ≥ 0. */
function tightened(row: Row): Row {
  const { coefficients } = row;
  let divisor = 0;
  for (let unknown = 0; unknown < coefficients.length && divisor !== 1; unknown++) {
    if (coefficients[unknown] !== 0) divisor = gcd(divisor, coefficients[unknown]);
  }
  if (divisor <= 1) return row;
  return { coefficients: coefficients.map((c) => c / divisor), constant: floorQuotient(row.constant, divisor) };
}

/** The row's greatest value in the box for a direction of 1, and its least for -1. */
function extreme({ coefficients, constant }: Row, box: readonly Interval[], direction: 1 | -1): number {
  let total = constant;
  for (let unknown = 0; unknown < coefficients.length; unknown++) {
    const c = coefficients[unknown];
    if (c === 0) continue;
    const term = c * (c * direction > 0 ? box[unknown].max : box[unknown].min);
    total += term;
    if (Math.abs(term) > MAX_MAGNITUDE || Math.abs(total) > MAX_MAGNITUDE) return direction * Infinity;
  }
  return total;
}

/** Elimination loses nothing when all the bounds on one side have a coefficient of 1, so those unknowns go first. */
function cheapestUnknown(rows: readonly Row[]): number {
  const costs = rows[0].coefficients.map((_, unknown) => {
    let lower = 0;
    let upper = 0;
    let largest = 0;
    let least = 0;
    for (const { coefficients } of rows) {
      const c = coefficients[unknown];
      if (c > 0) lower++;
      if (c < 0) upper++;
      largest = Math.max(largest, c);
      least = Math.min(least, c);
    }
    if (lower + upper === 0) return Infinity;
    const loss = largest > 1 && least < -1 ? Math.min(largest, -least) : 0;
    return loss * MAX_ROWS ** 2 + lower * upper;
  });
  return costs.indexOf(Math.min(...costs));
}

function eliminate(rows: readonly Row[], unknown: number, box: readonly Interval[]): Row[] {
  const unit = (sign: number): number[] => box.map((_, other) => other === unknown ? sign : 0);
  const lower = rows.filter((row) => row.coefficients[unknown] > 0);
  const upper = rows.filter((row) => row.coefficients[unknown] < 0);
  lower.push({ coefficients: unit(1), constant: -box[unknown].min });
  upper.push({ coefficients: unit(-1), constant: box[unknown].max });
  const result = rows.filter((row) => row.coefficients[unknown] === 0);
  for (const below of lower) {
    for (const above of upper) {
      const row = combine(below, -above.coefficients[unknown], above, below.coefficients[unknown]);
      if (row) result.push(row);
    }
  }
  return result;
}

/** A row that would be rounded is dropped, which only weakens the system. */
function combine(a: Row, aScale: number, b: Row, bScale: number): Row | undefined {
  if (!addsExactly(a.constant * aScale, b.constant * bScale)) return undefined;
  const coefficients = a.coefficients.slice();
  for (let unknown = 0; unknown < coefficients.length; unknown++) {
    const x = coefficients[unknown] * aScale;
    const y = b.coefficients[unknown] * bScale;
    if (!addsExactly(x, y)) return undefined;
    coefficients[unknown] = x + y;
  }
  return { coefficients, constant: a.constant * aScale + b.constant * bScale };
}

function addsExactly(x: number, y: number): boolean {
  return Math.abs(x) + Math.abs(y) <= MAX_MAGNITUDE;
}
