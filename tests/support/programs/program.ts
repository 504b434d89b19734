import { te, type tir } from "../../../mod.ts";
import { evaluate } from "../../../tir/interpreter.ts";
import { randomTensor } from "../tensors.ts";

export interface Program {
  readonly name: string;
  func(): tir.PrimFunc;
  /** Lists of inputs. */
  cases(): tir.HostTensor[][];
  /** For `assertTensorsClose`. Without it, results must be exact. */
  readonly tolerance?: number;
}

/** For float32 sums in another order, fused multiply-adds and math functions. */
export const ROUNDING = 1e-5;

/** Lengths round the widths of vectors and tiles. */
export const LENGTHS = [[0], [1], [3], [4], [17], [67]];
export const MATRICES = [[0, 3], [3, 0], [1, 1], [5, 7], [8, 16], [13, 35]];

interface Options {
  /** Values of the sizes n, m and p, for each case. */
  readonly sizes?: readonly (readonly number[])[];
  /** What to draw values from, by the input's name. */
  readonly ranges?: Readonly<Record<string, readonly [number, number]>>;
  readonly tolerance?: number;
}

type Size = tir.Var<"int32">;

/** A program with seeded random inputs. */
export function program(
  name: string,
  define: (n: Size, m: Size, p: Size) => te.Tensor[],
  options: Options = {},
): Program {
  const [n, m, p] = ["n", "m", "p"].map((size) => te.sizeVar(size));
  const { sizes = [[]], ranges = {}, tolerance } = options;
  const inputsFor = (values: readonly number[], seed: number): tir.HostTensor[] => {
    const bound = new Map(values.map((value, i) => [[n, m, p][i], value]));
    return define(n, m, p).filter(({ role }) => role === "placeholder").map(({ name, shape, dtype }, i) =>
      randomTensor(shape.map((extent) => Number(evaluate(extent, bound))), dtype, 10 * seed + i, ranges[name])
    );
  };
  return { name, func: () => te.createPrimFunc(define(n, m, p)), cases: () => sizes.map(inputsFor), tolerance };
}

/** A placeholder, in fewer words. */
export function input<const Shape extends readonly te.Extent[], D extends tir.DType = "float32">(
  name: string,
  shape: Shape,
  dtype: D = "float32" as D,
): te.Placeholder<Shape["length"], NoInfer<D>> {
  return te.placeholder(shape, { name, dtype });
}

export function upTo(end: te.IndexLike, name = "k"): te.ReduceAxis {
  return te.reduceAxis([0, end], name);
}
