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
  const strongest = new Map<string, Row>();
  for (const row of rows.map(tightened)) {
    const { coefficients, constant } = row;
    const first = coefficients.findIndex((c) => c !== 0);
    if (first >= 0 && first === coefficients.findLastIndex((c) => c !== 0)) {
      const { min, max } = box[first];
      box[first] = coefficients[first] > 0
        ? { min: Math.max(min, -constant), max }
        : { min, max: Math.min(max, constant) };
      if (box[first].min > box[first].max) return undefined;
    } else {
      const key = coefficients.join();
      if (constant < (strongest.get(key)?.constant ?? Infinity)) strongest.set(key, row);
    }
  }
  const distinct = [...strongest.values()];
  if (distinct.some((row) => extreme(row, box, 1) < 0)) return undefined;
  return distinct.filter((row) => extreme(row, box, -1) < 0);
}

/** Among integers, 2x + 4y - 1 ≥ 0 says as much as x + 2y - 1 ≥ 0. */
function tightened(row: Row): Row {
  let divisor = 0;
  for (const c of row.coefficients) if (c !== 0 && divisor !== 1) divisor = gcd(divisor, c);
  if (divisor <= 1) return row;
  return { coefficients: row.coefficients.map((c) => c / divisor), constant: floorQuotient(row.constant, divisor) };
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
    let [lower, upper, largest, least] = [0, 0, 0, 0];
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
  let precise = true;
  const mix = (x: number, y: number): number => {
    precise &&= Math.abs(x * aScale) + Math.abs(y * bScale) <= MAX_MAGNITUDE;
    return x * aScale + y * bScale;
  };
  const coefficients = a.coefficients.map((c, unknown) => mix(c, b.coefficients[unknown]));
  const constant = mix(a.constant, b.constant);
  return precise ? { coefficients, constant } : undefined;
}
