// Calibration methods: which part of what a tensor held its levels should cover.

import type { TensorProfile } from "./histogram.ts";

/** "minMax" covers all. "percentile" cuts the rarest off each end. "kl" cuts no more than that, where the distribution changes least. */
export type Method = "minMax" | "percentile" | "kl";

type Range = [low: number, high: number];

export function rangeOf(tensor: TensorProfile, method: Method, percentile: number, levels: number): Range {
  const { min, max, histogram: { width, first, counts } } = tensor;
  if (method === "minMax" || counts.length === 0) return [min, max];
  const core = central(counts, percentile);
  const [start, end] = method === "kl" ? leastDivergent(counts, -first, core, levels) : core;
  return [Math.max(min, (first + start) * width), Math.min(max, (first + end) * width)];
}

const total = (counts: readonly number[]): number => counts.reduce((a, b) => a + b, 0);

/** These give bins, from the first up to but not including the last. */
function central(counts: readonly number[], percentile: number): Range {
  const dropped = (bins: readonly number[]): number => {
    let left = total(counts) * (1 - percentile / 100);
    return bins.findIndex((count) => {
      left -= count;
      return left < 0;
    });
  };
  return [dropped(counts), counts.length - dropped(counts.toReversed())];
}

const THRESHOLDS = 64;

/** Tries limits on the distance from the bin of zero. Left free, it would cut most of the range to resolve one spike. */
function leastDivergent(counts: readonly number[], zero: number, core: Range, levels: number): Range {
  const reach = Math.max(zero, counts.length - zero);
  const candidates = Array.from({ length: THRESHOLDS }, (_, i): Range => {
    const limit = Math.ceil(reach * (1 - i / THRESHOLDS));
    return [Math.max(0, Math.min(core[0], zero - limit)), Math.min(counts.length, Math.max(core[1], zero + limit))];
  });
  const costs = candidates.map((range) => divergence(counts, range, levels));
  return candidates[costs.indexOf(Math.min(...costs))];
}

/** From the values clipped to the range, to those inside it with each level's bins evened out. */
function divergence(counts: readonly number[], [start, end]: Range, levels: number): number {
  const inside = counts.slice(start, end);
  const clipped = [...inside];
  clipped[0] += total(counts.slice(0, start));
  clipped[clipped.length - 1] += total(counts.slice(end));
  const all = total(counts);
  const kept = total(inside);
  let sum = 0;
  for (let level = 0; level < levels; level++) {
    const [from, to] = [level, level + 1].map((each) => Math.round(each * inside.length / levels));
    const occupied = clipped.slice(from, to).filter(Boolean);
    // Half a value keeps the logarithm finite where only clipped values fall.
    const evened = Math.max(0.5, total(inside.slice(from, to))) / occupied.length / Math.max(1, kept);
    for (const count of occupied) sum += count / all * Math.log(count / all / evened);
  }
  return sum;
}
