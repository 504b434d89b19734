// jax-js runs a jitted function on resident NCHW arrays.

import type { Array as JaxArray } from "@jax-js/jax";
import type { Data } from "../data.ts";
import { EPSILON, type Operator } from "../operators.ts";
import type { Contender } from "../race.ts";
import { toChannelsFirst, toChannelsLast } from "./channels_first.ts";

/** jax-js has no setting for threads: it uses every core whenever it can see `Worker`. */
async function onOneThread<T>(work: () => Promise<T>): Promise<T> {
  const { Worker } = globalThis;
  Object.assign(globalThis, { Worker: undefined });
  try {
    return await work();
  } finally {
    Object.assign(globalThis, { Worker });
  }
}

const { defaultDevice, init, jit, lax, nn, numpy: np } = await onOneThread(() => import("@jax-js/jax"));

function compute(op: Operator, [x, w, bias]: JaxArray[]): JaxArray {
  switch (op.kind) {
    case "matmul":
      return np.matmul(x, w);
    case "conv":
      return lax.conv(x, w, [1, 1], "SAME");
    case "depthwise":
      return lax.convGeneralDilated(x, w, [1, 1], "SAME", { featureGroupCount: op.channels });
    case "softmax":
      return nn.softmax(x);
    case "layerNorm":
      return nn.standardize(x, -1, { epsilon: EPSILON }).mul(w).add(bias);
  }
}

export function prepare(op: Operator, inputs: readonly Data[]): Contender {
  defaultDevice("wasm");
  return contenderFor(op, inputs);
}

export async function prepareOnGpu(op: Operator, inputs: readonly Data[]): Promise<Contender> {
  if (!(await init("webgpu")).includes("webgpu")) throw new Error("jax-js could not start its WebGPU back end");
  defaultDevice("webgpu");
  return contenderFor(op, inputs);
}

function contenderFor(op: Operator, inputs: readonly Data[]): Contender {
  const arrays = toChannelsFirst(op, inputs).map(({ data, shape }) => np.array(data, { shape }));
  const compiled = jit((...args: JaxArray[]) => compute(op, args));
  let output: JaxArray | undefined;
  return {
    name: "jax-js",
    isPeer: true,
    run: () =>
      onOneThread(async () => {
        output?.dispose();
        output = await compiled(...arrays.map((array) => array.ref)).blockUntilReady();
      }),
    read: () => onOneThread(async () => toChannelsLast(op, await output!.ref.data() as Float32Array)),
    [Symbol.asyncDispose]() {
      for (const owned of [output, compiled, ...arrays]) owned?.dispose();
      return Promise.resolve();
    },
  };
}
