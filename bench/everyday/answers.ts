// The right answers of an everyday kernel, and the check against them.

import { checkAnswer } from "../data.ts";
import type { EverydayKernel, Sizes } from "./kernel.ts";
import { type DType, tabulate, type Tensor, type Tensors } from "./tensors.ts";

/** The values of each output, in order. */
export type Answers = readonly ArrayLike<number>[];

/** A kernel at some sizes, with its inputs and what its JavaScript loop makes of them. */
export interface Problem {
  readonly kernel: EverydayKernel;
  readonly sizes: Sizes;
  readonly inputs: Tensors;
  readonly expected: Tensors;
}

/** Enough for a few dozen roundings, as a share of an output's largest value. */
const FLOAT_TOLERANCES: Partial<Record<DType, number>> = { float32: 2e-6, float64: 1e-14 };

export function arraysOf(tensors: Tensors): Record<string, Tensor["data"]> {
  return Object.fromEntries(Object.entries(tensors).map(([name, { data }]) => [name, data]));
}

export function makeProblem(kernel: EverydayKernel, sizes = kernel.sizes): Problem {
  const inputs = kernel.inputs(sizes);
  const expected = kernel.outputs(sizes);
  kernel.loop(sizes, arraysOf({ ...inputs, ...expected, ...kernel.scratch(sizes) }));
  return { kernel, sizes, inputs, expected };
}

/** Outputs in which every element is wrong, so that one left unwritten cannot pass. */
export function poisonedOutputs({ expected }: Problem): Tensors {
  const poison = ({ dtype, shape, data }: Tensor) =>
    tabulate(dtype, shape, (at) => dtype in FLOAT_TOLERANCES ? NaN : ~data[at]);
  return Object.fromEntries(Object.entries(expected).map(([name, tensor]) => [name, poison(tensor)]));
}

export function checkAnswers(who: string, answers: Answers, { kernel, expected }: Problem): void {
  for (const [i, [name, { dtype, data }]] of Object.entries(expected).entries()) {
    const usual = FLOAT_TOLERANCES[dtype];
    const tolerance = usual === undefined ? 0 : kernel.tolerance ?? usual;
    checkAnswer(`${who}, in "${name}",`, answers[i], data, tolerance);
  }
}
