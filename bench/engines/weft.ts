// Weft with its default schedules, through its public API alone.

import { build, type Buildable, type Kernel, te, type tir, type WebGpuDevice } from "../../mod.ts";
import type { Data } from "../data.ts";
import { EPSILON, type Matmul, type Operator } from "../operators.ts";
import type { Contender } from "../race.ts";

function defineMatmul(op: Matmul): tir.PrimFunc {
  const [m, k, n] = op.symbolic ? ["m", "k", "n"].map((name) => te.sizeVar(name)) : [op.m, op.k, op.n];
  const A = te.placeholder([m, k], { name: "A" });
  const B = te.placeholder([k, n], { name: "B" });
  return te.createPrimFunc([A, B, te.ops.matmul(A, B)], "matmul");
}

export function define(op: Operator): tir.PrimFunc {
  switch (op.kind) {
    case "matmul":
      return defineMatmul(op);
    case "conv": {
      const X = te.placeholder([1, op.side, op.side, op.channels], { name: "X" });
      const W = te.placeholder([3, 3, op.channels, op.channels], { name: "W" });
      return te.createPrimFunc([X, W, te.ops.conv2d(X, W, { layout: "NHWC", padding: 1 })], "conv");
    }
    case "depthwise": {
      const X = te.placeholder([1, op.side, op.side, op.channels], { name: "X" });
      const W = te.placeholder([3, 3, op.channels], { name: "W" });
      return te.createPrimFunc([X, W, te.ops.depthwiseConv2d(X, W, { layout: "NHWC", padding: 1 })], "depthwise");
    }
    case "softmax": {
      const X = te.placeholder([op.rows, op.columns], { name: "X" });
      return te.createPrimFunc([X, te.ops.softmax(X)], "softmax");
    }
    case "layerNorm": {
      const X = te.placeholder([op.rows, op.columns], { name: "X" });
      const [scale, bias] = ["scale", "bias"].map((name) => te.placeholder([op.columns], { name }));
      return te.createPrimFunc([X, scale, bias, te.ops.layerNorm(X, scale, bias, { epsilon: EPSILON })], "layerNorm");
    }
  }
}

/** Times `call`, on arrays that stay on the device. */
export async function resident(
  name: string,
  program: Buildable,
  inputs: readonly Data[],
  threads = 1,
): Promise<Contender> {
  return onArrays(name, await build(program, { target: { kind: "wasm", threads } }), inputs);
}

/** Times `call` and the wait for the GPU, on arrays that stay on the device. */
export async function residentOnGpu(
  name: string,
  program: Buildable,
  inputs: readonly Data[],
  device: WebGpuDevice,
): Promise<Contender> {
  const queued = await onArrays(name, await build(program, { device }), inputs);
  return { ...queued, run: () => (queued.run(), device.finish()) };
}

async function onArrays(name: string, kernel: Kernel, inputs: readonly Data[]): Promise<Contender> {
  const [{ shape }] = await kernel.run(...inputs);
  // Filled with NaN, so that memory left over from the run above cannot pass for an answer.
  const output = kernel.device.array({ data: new Float32Array(shape.reduce((a, b) => a * b)).fill(NaN), shape });
  const arrays = [...inputs.map((input) => kernel.device.array(input)), output];
  return {
    name,
    run: () => kernel.call(...arrays),
    read: async () => (await output.read()).data as Float32Array,
    [Symbol.asyncDispose]: () => Promise.resolve(arrays.forEach((array) => array[Symbol.dispose]())),
  };
}

/** Times `run`, which copies every input in, weights too, and the output out. */
export async function copying(name: string, func: tir.PrimFunc, inputs: readonly Data[]): Promise<Contender> {
  const kernel = await build(func, { target: "wasm -threads=1" });
  let output: Float32Array;
  return {
    name,
    async run() {
      output = (await kernel.run(...inputs))[0].data as Float32Array;
    },
    read: () => output,
    [Symbol.asyncDispose]: () => Promise.resolve(),
  };
}
