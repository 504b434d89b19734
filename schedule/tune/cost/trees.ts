// Gradient-boosted regression trees.

import type { StoreFeatures } from "./features.ts";
import { blame, COST_MODEL_FORMAT, type CostModel, logTime, MAX_SAMPLES, type Sample } from "./model.ts";

/** A leaf's value, or a feature, the most that it is on the left, and the two sides. */
export type Tree = number | readonly [feature: number, most: number, left: Tree, right: Tree];

const ROUNDS = 60;
const DEPTH = 4;
const LEARNING_RATE = 0.2;
/** Draws a leaf that rests on few samples towards 0. */
const SHRINKAGE = 1;

function scoreOf(tree: Tree, values: readonly number[]): number {
  while (typeof tree !== "number") tree = values[tree[0]] <= tree[1] ? tree[2] : tree[3];
  return tree;
}

/** The default cost model. What it learns adds to the trees that it starts with. */
export function boostedTrees(start: readonly Tree[] = []): Required<CostModel> {
  let samples: Sample[] = [];
  let trees: readonly Tree[] = start;
  const total = (forest: readonly Tree[], { values }: StoreFeatures): number =>
    forest.reduce<number>((sum, tree) => sum + scoreOf(tree, values), 0);
  return {
    update(more) {
      samples = [...samples, ...more].slice(-MAX_SAMPLES);
      const stores = samples.flatMap((sample) => sample.stores);
      if (stores.length === 0) return;
      const scores = new Map(stores.map((store) => [store, total(start, store)]));
      const columns = stores[0].values.map((_, feature) => binned(stores.map(({ values }) => values[feature])));
      const grown = Array.from({ length: ROUNDS }, () => {
        const tree = grow([...stores.keys()], columns, blame(samples, (store) => scores.get(store)!), DEPTH);
        scores.forEach((score, store) => scores.set(store, score + scoreOf(tree, store.values)));
        return tree;
      });
      trees = [...start, ...grown];
    },
    predict: (schedules) => schedules.map((stores) => logTime(stores, (store) => total(trees, store))),
    save: () => JSON.stringify({ ...COST_MODEL_FORMAT, kind: "trees", trees }),
  };
}

const BINS = 32;

/** A feature's values, each as the position of the first limit that it does not pass. */
interface Column {
  readonly limits: readonly number[];
  readonly bins: Uint8Array;
}

function binned(values: readonly number[]): Column {
  const distinct = [...new Set(values)].sort((a, b) => a - b);
  const limits = distinct.filter((_, i) => (distinct.length - 1 - i) % Math.ceil(distinct.length / BINS) === 0);
  return { limits, bins: Uint8Array.from(values, (value) => limits.findIndex((limit) => value <= limit)) };
}

function grow(
  rows: readonly number[],
  columns: readonly Column[],
  targets: ReturnType<typeof blame>,
  depth: number,
): Tree {
  let weight = 0;
  let sum = 0;
  for (const row of rows) [weight, sum] = [weight + targets[row].share, sum + targets[row].share * targets[row].error];
  const fit = (sum: number, weight: number): number => sum * sum / (weight + SHRINKAGE);
  let best = { gain: fit(sum, weight) + 1e-4, feature: -1, bin: 0 };

  const weights = new Float64Array(BINS);
  const sums = new Float64Array(BINS);
  (depth > 0 ? columns : []).forEach(({ limits, bins }, feature) => {
    weights.fill(0);
    sums.fill(0);
    for (const row of rows) {
      weights[bins[row]] += targets[row].share;
      sums[bins[row]] += targets[row].share * targets[row].error;
    }
    for (let bin = 0, leftWeight = 0, leftSum = 0; bin < limits.length - 1; bin++) {
      leftSum += sums[bin];
      leftWeight += weights[bin];
      const gain = fit(leftSum, leftWeight) + fit(sum - leftSum, weight - leftWeight);
      if (gain > best.gain) best = { gain, feature, bin };
    }
  });
  if (best.feature < 0) return LEARNING_RATE * sum / (weight + SHRINKAGE);
  const { limits, bins } = columns[best.feature];
  const side = (isLeft: boolean): Tree =>
    grow(rows.filter((row) => bins[row] <= best.bin === isLeft), columns, targets, depth - 1);
  return [best.feature, limits[best.bin], side(true), side(false)];
}
