// What the cost models share. Each predicts a time for every store, and a schedule's time is their sum.

import { Random } from "../../../support/random.ts";
import type { StoreFeatures } from "./features.ts";

/** A schedule that was measured. */
export interface Sample {
  readonly stores: readonly StoreFeatures[];
  readonly ms: number;
}

/** Predicts which schedules are quick. */
export interface CostModel {
  /** Learns from these, as well as from those before. */
  update(samples: readonly Sample[]): void | Promise<void>;
  /** A number for each schedule. Less is quicker. */
  predict(schedules: readonly (readonly StoreFeatures[])[]): number[] | Promise<number[]>;
  /** As JSON, for `loadCostModel`. */
  save?(): string;
}

export const COST_MODEL_FORMAT = { format: "weft-cost-model", version: 1 } as const;

/** Older samples are dropped, so that training takes a bounded time. */
export const MAX_SAMPLES = 600;

/** The logarithm of the milliseconds for one execution, which scores are counted from. */
const TYPICAL = Math.log(2e-7);

export function timesOf(stores: readonly StoreFeatures[], scoreOf: (store: StoreFeatures) => number): number[] {
  return stores.map((store) => store.executions * Math.exp(TYPICAL + scoreOf(store)));
}

export function logTime(stores: readonly StoreFeatures[], scoreOf: (store: StoreFeatures) => number): number {
  return Math.log(timesOf(stores, scoreOf).reduce((a, b) => a + b, 1e-6));
}

/** For each store of each sample: how far the logarithm of the sample's time is from the truth, and the store's share of it. */
export function blame(
  samples: readonly Sample[],
  scoreOf: (store: StoreFeatures) => number,
): { error: number; share: number }[] {
  return samples.flatMap(({ stores, ms }) => {
    const times = timesOf(stores, scoreOf);
    const total = times.reduce((a, b) => a + b, 1e-6);
    return times.map((time) => ({ error: Math.log(ms / total), share: time / total }));
  });
}

/** Knows nothing. With it, a search draws at random. */
export function randomModel(seed = 0): Required<CostModel> {
  const random = new Random(seed);
  return {
    update() {},
    predict: (schedules) => schedules.map(() => random.next()),
    save: () => JSON.stringify({ ...COST_MODEL_FORMAT, kind: "random", seed }),
  };
}
