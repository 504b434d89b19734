// What an everyday kernel is: one job, written in the DSL, as a JavaScript loop, and as the same loop in C.

import type { tir } from "../../mod.ts";
import type { Tensors } from "./tensors.ts";

export type Sizes = Readonly<Record<string, number>>;
type Arrays<T extends Tensors> = { readonly [Name in keyof T]: T[Name]["data"] };

interface Definition<S extends Sizes, In extends Tensors, Out extends Tensors, Scratch extends Tensors> {
  readonly name: string;
  /** The benchmark's sizes. */
  readonly sizes: S;
  /** Small and odd, for tests. */
  readonly smallSizes: readonly NoInfer<S>[];
  /** The error allowed in a float output, as a share of its largest value. Integers are always exact. */
  readonly tolerance?: number;
  /** In the order of the function's parameters. */
  inputs(sizes: S): In;
  /** Zeros, in the order of the function's parameters. */
  outputs(sizes: S): Out;
  /** Working memory for the two loops, so that neither allocates while it is timed. */
  scratch?(sizes: S): Scratch;
  define(): tir.PrimFunc;
  loop(sizes: S, arrays: Arrays<In> & Arrays<Out> & Arrays<Scratch>): void;
  /** A function's body. Each size is an `int` parameter, and each tensor a `restrict` pointer, under its own name. */
  readonly c: string;
}

/** A definition whose sizes default to the benchmark's. */
export interface EverydayKernel extends Definition<Sizes, Tensors, Tensors, Tensors> {
  inputs(sizes?: Sizes): Tensors;
  outputs(sizes?: Sizes): Tensors;
  scratch(sizes?: Sizes): Tensors;
}

/** Gives the loop its arrays' exact types, which a list of kernels cannot keep. */
export function everyday<S extends Sizes, In extends Tensors, Out extends Tensors, Scratch extends Tensors>(
  definition: Definition<S, In, Out, Scratch>,
): EverydayKernel {
  return {
    ...definition,
    inputs: (sizes = definition.sizes) => definition.inputs(sizes as S),
    outputs: (sizes = definition.sizes) => definition.outputs(sizes as S),
    scratch: (sizes = definition.sizes) => definition.scratch?.(sizes as S) ?? {},
  };
}
