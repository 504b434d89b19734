// Inputs for random programs, the same in every run.

import { sizeVariables } from "../../../tir/analysis/uses.ts";
import { type DType, isBigInt, isFloat, limitsOf, type Scalar } from "../../../tir/dtype.ts";
import type { Buffer, Expr } from "../../../tir/expr.ts";
import { arrayOf, type HostTensor } from "../../../tir/host_tensor.ts";
import { evaluate } from "../../../tir/interpreter.ts";
import type { PrimFunc } from "../../../tir/stmt.ts";
import { extremeValues, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { INPUT_BOUND, type Sizes, WILD_PREFIX } from "./writer.ts";

/** Either side of where a cast to a narrow integer saturates. */
const CAST_EDGES = [127, 255, 32767, 65535, -128, -32768, 0].flatMap((edge) =>
  [-1, -0.5, 0, 0.5, 1].map((by) => edge + by)
);

/** Throws if the extent depends on more than the sizes. */
export function extentAt(func: PrimFunc, extent: Expr, sizes: Sizes): number {
  const values = new Map(sizeVariables(func).map((size) => [size, sizes[size.name as keyof Sizes]]));
  return Number(evaluate(extent, values));
}

export function shapeAt(func: PrimFunc, param: Buffer, sizes: Sizes): number[] {
  return param.shape.map((extent) => extentAt(func, extent, sizes));
}

function inputParams(func: PrimFunc): Buffer[] {
  return func.params.filter((param) => !func.outputs.includes(param));
}

/** Small whole numbers, for a uniform program. */
export function uniformInputs(func: PrimFunc, sizes: Sizes): HostTensor[] {
  return inputParams(func).map((param, seed) => {
    const shape = shapeAt(func, param, sizes);
    const values = valuesOf(randomTensor(shape, "int32", seed + 1, [-INPUT_BOUND, INPUT_BOUND + 1]));
    return tensorOf(values, shape, param.dtype);
  });
}

/** Unsigned 32-bit words from a xorshift generator, which is quick enough for a benchmark's millions. */
function randomWords(seed: number): () => number {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state >>> 0;
  };
}

/** A quarter of the values are the dtype's limits, so that they often meet, and a quarter are its other extremes. */
function integerSource(dtype: DType, word: () => number): () => Scalar {
  const limits = limitsOf(dtype);
  const extremes = extremeValues(dtype);
  return () => {
    const kind = word() % 4;
    if (kind === 0) return limits[word() % 2];
    if (kind === 1) return extremes[word() % extremes.length];
    return isBigInt(dtype) ? BigInt(word()) << 32n | BigInt(word()) : word();
  };
}

function sourceFor({ name, dtype }: Buffer, word: () => number): () => Scalar {
  if (dtype === "bool") return () => word() % 2;
  if (!isFloat(dtype)) return integerSource(dtype, word);
  if (!name.startsWith(WILD_PREFIX)) return () => word() % (2 * INPUT_BOUND + 1) - INPUT_BOUND;
  const extremes = [...extremeValues(dtype), NaN, ...CAST_EDGES];
  return () => word() % 2 ? extremes[word() % extremes.length] : (word() | 0) / 2 ** (word() % 32);
}

/** Integers over their full range and small whole floats, for a mixed program. */
export function mixedInputs(func: PrimFunc, sizes: Sizes): HostTensor[] {
  const word = randomWords(sizes.m * 4099 + sizes.n);
  return inputParams(func).map((param) => {
    const shape = shapeAt(func, param, sizes);
    const data = arrayOf(param.dtype, shape.reduce((a, b) => a * b, 1), sourceFor(param, word));
    return { data, shape, dtype: param.dtype };
  });
}
