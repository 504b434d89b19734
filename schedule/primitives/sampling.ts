// Random choices. Each has a decision, which a trace records, and which can be given in place of drawing one.

import type { Random } from "../../support/random.ts";
import { type Block, constantValue, type For, type PrimFunc } from "../../tir/mod.ts";
import { quote, Refusal } from "../error.ts";
import type { Location } from "../handles.ts";
import { changeBetween } from "../legality/change.ts";
import { checkInvariants } from "../legality/invariants.ts";
import { outlineOf } from "../legality/outline.ts";
import { computeAt } from "./compute_at.ts";
import { computeInline } from "./compute_inline.ts";

/** The factors of a split. The first is null if the extent is not a positive constant. */
export type Tiling = readonly (number | null)[];

const MAX_FACTORS = 16;
const INLINE = -2;
const ROOT = -1;

/** Draws `count` factors whose product is the loop's extent. */
export function drawTiling(random: Random, loop: For, count: number, maxInnermost: number): Tiling {
  checkTilingBounds(loop, count, maxInnermost);
  const extent = constantValue(loop.extent) ?? 0;
  if (extent < 1) {
    const powers = [1, 2, 4, 8, 16, 32, 64].filter((power) => power <= maxInnermost);
    return Array.from({ length: count }, (_, i) => i === 0 ? null : random.pick(powers));
  }
  if (count === 1) return [extent];
  const innermost = random.pick(divisorsOf(extent).filter((divisor) => divisor <= maxInnermost));
  const factors: number[] = Array(count - 1).fill(1);
  const places = [...factors.keys()];
  for (const prime of primeFactorsOf(extent / innermost)) factors[random.pick(places)] *= prime;
  return [...factors, innermost];
}

export function checkTiling(tiling: Tiling, loop: For, count: number, maxInnermost: number): void {
  checkTilingBounds(loop, count, maxInnermost);
  const extent = constantValue(loop.extent) ?? 0;
  const isFactor = (factor: number | null, i: number): boolean =>
    i === 0 && extent < 1 ? factor === null : Number.isInteger(factor) && factor! > 0;
  const fits = Array.isArray(tiling) && tiling.length === count && tiling.every(isFactor) &&
    (extent < 1 || tiling.reduce((a, b) => a * b) === extent) && (count === 1 || tiling.at(-1) <= maxInnermost);
  if (fits) return;
  const whole = extent < 1 ? "the first of them null" : `whose product is ${extent}`;
  const wayOut = `Give ${count} factors, ${whole}, and the last at most ${maxInnermost}`;
  throw new Refusal(`the decision ${quote(tiling)} does not tile it`, wayOut, loop);
}

function checkTilingBounds(loop: For, count: number, maxInnermost: number): void {
  if (!Number.isInteger(count) || count < 1 || count > MAX_FACTORS) {
    throw new Refusal(`it cannot have ${quote(count)} factors`, `Ask for 1 to ${MAX_FACTORS}`, loop);
  }
  if (!Number.isInteger(maxInnermost) || maxInnermost < 1) {
    throw new Refusal(`no factor is at most ${quote(maxInnermost)}`, "Give a positive integer as the bound", loop);
  }
}

function primeFactorsOf(whole: number): number[] {
  const primes: number[] = [];
  for (let prime = 2; prime * prime <= whole; prime++) {
    for (; whole % prime === 0; whole /= prime) primes.push(prime);
  }
  return whole > 1 ? [...primes, whole] : primes;
}

function divisorsOf(whole: number): number[] {
  return primeFactorsOf(whole).reduce((found, prime) => [...new Set([...found, ...found.map((it) => it * prime)])], [
    1,
  ]);
}

/** The position of a candidate: the one decided on, or one drawn in proportion to the weights. */
export function chooseCategory(
  random: Random,
  candidates: readonly number[],
  weights: readonly number[],
  decision: number | null,
): number {
  const isList = (list: readonly number[]): boolean => Array.isArray(list) && list.every(Number.isFinite);
  const total = isList(weights) && weights.every((weight) => weight >= 0) ? weights.reduce((a, b) => a + b, 0) : 0;
  if (!isList(candidates) || !(total > 0) || weights.length !== candidates.length) {
    throw new Refusal(
      `the candidates are ${quote(candidates)} and their weights ${quote(weights)}`,
      "Give numbers, and a weight for each. No weight may be negative, and one must be positive",
    );
  }
  if (decision === null) {
    let left = random.next() * total;
    const drawn = weights.findIndex((weight) => {
      left -= weight;
      return left < 0;
    });
    return drawn >= 0 ? drawn : weights.findLastIndex((weight) => weight > 0);
  }
  if (Number.isInteger(decision) && decision in candidates) return decision;
  throw new Refusal(`there is no candidate ${quote(decision)}`, `Decide on one from 0 to ${candidates.length - 1}`);
}

/** A legal place to compute a block: -2 is inline, -1 where it is, and 0 the first loop of its first consumer. */
export function chooseLocation(
  random: Random,
  func: PrimFunc,
  block: Block,
  decided: number | null,
): [number, Location] {
  const outline = outlineOf(func);
  const [consumer] = outline.consumersOf(block);
  const loops = consumer ? outline.loopsAround(consumer) : [];
  const isLegal = (place: number): boolean =>
    place === ROOT ||
    isAccepted(func, () => place === INLINE ? computeInline(func, block) : computeAt(func, block, loops[place], false));
  const places = [INLINE, ROOT, ...loops.keys()];
  if (decided !== null && !(places.includes(decided) && isLegal(decided))) {
    const wayOut = `Decide on one of ${quote(places.filter(isLegal))}`;
    throw new Refusal(`it cannot be computed at place ${quote(decided)}`, wayOut, block);
  }
  const place = decided ?? random.pick(places.filter(isLegal));
  if (place === INLINE) return [place, "inline"];
  return [place, place === ROOT ? "root" : loops[place].variable];
}

function isAccepted(func: PrimFunc, primitive: () => PrimFunc): boolean {
  try {
    checkInvariants(changeBetween(func, primitive()));
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}
