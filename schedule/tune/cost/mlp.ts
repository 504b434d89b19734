// A perceptron with one hidden layer. Weft compiles its forward pass and its training step.

import { Random } from "../../../support/random.ts";
import * as te from "../../../te/api.ts";
import { ifThenElse, type PrimFunc, sqrt, tanh } from "../../../tir/mod.ts";
import { build, type BuiltKernel } from "../../build/driver.ts";
import type { StoreFeatures } from "./features.ts";
import { blame, COST_MODEL_FORMAT, type CostModel, logTime, MAX_SAMPLES, type Sample } from "./model.ts";

const HIDDEN = 32;
const STEPS = 400;
const LEARNING_RATE = 0.03;
const DECAY = 3e-4;
/** Features are logarithms, which this brings near 1. */
const INPUT_SCALE = 0.25;

type Matrix = { data: Float32Array; shape: number[] };

/** The weights are one matrix: a row for each input, the first of which is always 1, and a last row for the output. */
function compile(): Promise<BuiltKernel<readonly "float32"[]>[]> {
  const n = te.sizeVar("n");
  const inputs = te.sizeVar("inputs");
  const X = te.placeholder([n, inputs]);
  const G = te.placeholder([n]);
  const [W, M, V] = [0, 1, 2].map(() => te.placeholder([inputs.add(1), HIDDEN]));
  const rate = te.placeholder([]);
  const [f, h, r] = [inputs, HIDDEN, n].map((extent) => te.reduce_axis([0, extent]));
  const H = te.compute([n, HIDDEN], (i, j) => tanh(te.sum(X(i, f).mul(W(f, j)), f)));
  const Y = te.compute([n], (i) => te.sum(H(i, h).mul(W(inputs, h)), h));

  const back = te.compute([n, HIDDEN], (i, j) => G(i).mul(W(inputs, j)).mul(H(i, j).mul(H(i, j)).neg().add(1)));
  const first = te.compute([inputs, HIDDEN], (k, j) => te.sum(X(r, k).mul(back(r, j)), r));
  const last = te.compute([1, HIDDEN], (_, j) => te.sum(G(r).mul(H(r, j)), r));
  const gradient = te.compute(W.shape, (k, j) => ifThenElse(k.lt(inputs), first(k, j), last(0, j)));
  // Adam, with weight decay.
  const mean = te.compute(W.shape, (k, j) => M(k, j).mul(0.9).add(gradient(k, j).mul(0.1)));
  const power = te.compute(W.shape, (k, j) => V(k, j).mul(0.99).add(gradient(k, j).mul(gradient(k, j)).mul(0.01)));
  const next = te.compute(
    W.shape,
    (k, j) => W(k, j).mul(1 - DECAY).sub(mean(k, j).div(sqrt(power(k, j)).add(1e-6)).mul(rate())),
  );
  const funcs: PrimFunc[] = [
    te.createPrimFunc([X, W, Y], "forward"),
    te.createPrimFunc([rate, X, G, W, M, V, next, mean, power], "train"),
  ];
  return Promise.all(funcs.map((func) => build(func, { target: "wasm -threads=1" }))) as ReturnType<typeof compile>;
}

let kernels: ReturnType<typeof compile> | undefined;

function matrixOf(rows: number, data: Float32Array): Matrix {
  return { data, shape: [rows, data.length / rows] };
}

/** A neural cost model. It goes on from the weights that it is given. */
export function perceptron(start?: readonly number[]): Required<CostModel> {
  let samples: Sample[] = [];
  let weights = start?.length ? matrixOf(start.length / HIDDEN, Float32Array.from(start)) : undefined;

  function inputsOf(stores: readonly StoreFeatures[]): Matrix {
    const random = new Random(1);
    const rows = stores[0].values.length + 2;
    weights ??= matrixOf(rows, Float32Array.from({ length: rows * HIDDEN }, () => 0.4 * (random.next() - 0.5)));
    return matrixOf(
      stores.length,
      Float32Array.from(stores.flatMap(({ values }) => [1, ...values.map((value) => value * INPUT_SCALE)])),
    );
  }
  async function scorer(stores: readonly StoreFeatures[], inputs: Matrix): Promise<(store: StoreFeatures) => number> {
    kernels ??= compile();
    const [predict] = await kernels;
    const [{ data }] = await predict.run(inputs, weights!);
    const scores = new Map(stores.map((store, i) => [store, data[i]]));
    return (store) => scores.get(store)!;
  }

  return {
    async update(more) {
      samples = [...samples, ...more].slice(-MAX_SAMPLES);
      const stores = samples.flatMap((sample) => sample.stores);
      if (stores.length === 0) return;
      const inputs = inputsOf(stores);
      kernels ??= compile();
      const [, train] = await kernels;
      let moments: Matrix[] = [0, 1].map(() => ({ ...weights!, data: new Float32Array(weights!.data.length) }));
      for (let step = 0; step < STEPS; step++) {
        const slopes = Float32Array.from(
          blame(samples, await scorer(stores, inputs)),
          ({ error, share }) => -error * share,
        );
        [weights, ...moments] = await train.run(
          { data: Float32Array.of(LEARNING_RATE * (1 - step / STEPS)), shape: [] },
          inputs,
          { data: slopes, shape: [slopes.length] },
          weights!,
          ...moments,
        );
      }
    },
    async predict(schedules) {
      const stores = schedules.flat();
      const scoreOf = stores.length > 0 ? await scorer(stores, inputsOf(stores)) : () => 0;
      return schedules.map((each) => logTime(each, scoreOf));
    },
    save: () => JSON.stringify({ ...COST_MODEL_FORMAT, kind: "perceptron", weights: [...weights?.data ?? []] }),
  };
}
