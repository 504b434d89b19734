// Tensors that show another's elements: by strides and an offset, or by broadcasting.

import type { Assert, DType, Index } from "../tir/mod.ts";
import { buffer, constantValue, int32, isExpr, load, sameExpr, unflatIndex, variable } from "../tir/mod.ts";
import { compute } from "./compute.ts";
import { checkName, checkOptionNames } from "../support/options.ts";
import { describe } from "./describe.ts";
import { type Extent, printShape, toShape } from "./shape.ts";
import { defineStage } from "./stage.ts";
import { bufferOf, type Computed, type Memory, type Tensor, tensorOf, wholeOf } from "./tensor.ts";

/** Options of {@link view}. Strides and the offset count elements, and may be any int32 expression. */
export interface ViewOptions {
  /** By default, the source's name and "_view". */
  readonly name?: string;
  /** The step for each axis, which may be zero or negative. By default, those of a dense row-major array. */
  readonly strides?: readonly (number | Index)[];
  /** Where the first element is. By default, 0. */
  readonly offset?: number | Index;
}

/**
 * A tensor's elements, taken in row-major order, seen in another shape. Default schedules read through a view and do
 * not copy it. One that reaches outside its source is an error.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const rgba = te.placeholder([480 * 640 * 4], { dtype: "uint8" });
 * const green = te.view(rgba, [480, 640], { strides: [640 * 4, 4], offset: 1 });
 * ```
 */
export function view<const Shape extends readonly Extent[], D extends DType>(
  source: Tensor<number, D>,
  shape: Shape,
  options?: ViewOptions,
): Computed<Shape["length"], D>;
export function view(source: Tensor, extents: readonly Extent[], options: ViewOptions = {}): Tensor {
  const { name, shape, buffer, locate } = stridedView(
    wholeOf(bufferOf(source, "The source of a view")),
    extents,
    options,
  );
  return compute(shape, (...indices) => load(buffer, locate(indices)), { name });
}

export function stridedView(source: Memory, extents: readonly Extent[], options: ViewOptions): Memory {
  checkOptionNames("view", options, ["name", "strides", "offset"]);
  const { name = `${source.name}_view`, offset = 0 } = options;
  checkName("A view", name);
  const shape = toShape(name, extents);
  const { strides = shape.map((_, axis) => shape.slice(axis + 1).reduce((a, b) => a.mul(b), int32(1))) } = options;
  if (!Array.isArray(strides) || strides.length !== shape.length) {
    throw new TypeError(
      `"${name}" has rank ${shape.length}, so it needs as many strides, but has ${describe(strides)}`,
    );
  }
  const isStep = (step: Extent): boolean => isExpr(step) ? step.dtype === "int32" : step === (step | 0);
  if (![offset, ...strides].every(isStep)) throw new TypeError(`The strides and offset of "${name}" must be int32`);
  const locate = (indices: readonly Index[]): readonly Index[] => {
    const position = indices.reduce((sum, index, axis) => sum.add(index.mul(strides[axis])), int32(offset));
    return source.locate(unflatIndex(source, position));
  };
  return { name, shape, buffer: source.buffer, locate };
}

/**
 * A tensor stretched to a shape, by NumPy's rules. A symbolic extent stretches in each call where it is 1.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const X = te.placeholder([te.sizeVar("n"), 8]);
 * const bias = te.broadcastTo(te.placeholder([te.sizeVar("rows"), 8]), X.shape); // One row, or n
 * const Y = te.compute(X.shape, (i, j) => X(i, j).add(bias(i, j)));
 * ```
 */
export function broadcastTo<const Shape extends readonly Extent[], D extends DType>(
  source: Tensor<number, D>,
  shape: Shape,
): Computed<Shape["length"], D>;
export function broadcastTo(tensor: Tensor, extents: readonly Extent[]): Tensor {
  const source = bufferOf(tensor, "The source of a broadcast");
  const name = `${source.name}_broadcast`;
  const shape = toShape(name, extents);
  const refusal = `"${source.name}" has shape ${printShape(source.shape)}, which does not stretch to ${
    printShape(shape)
  }`;
  if (source.shape.length > shape.length) throw new TypeError(refusal);
  const axes = shape.map((extent, axis) => ({ variable: variable(`i${axis}`), min: int32(0), extent }));
  const requirements: Assert[] = [];
  const indices = source.shape.map((own, axis) => {
    const { variable: index, extent } = axes[axis + shape.length - source.shape.length];
    if (sameExpr(own, extent)) return index;
    if (constantValue(own) === 1) return int32(0);
    const condition = own.eq(extent).or(own.eq(1));
    if (constantValue(condition) === 0) throw new TypeError(refusal);
    requirements.push({
      kind: "assert",
      condition,
      message: [`${refusal}: axis ${axis} is `, own, ", not 1 or ", extent],
    });
    return constantValue(own) === undefined ? index.min(own.sub(1)) : index;
  });
  const output = buffer(name, source.dtype, shape);
  defineStage({ name, outputs: [output], axes, values: [load(source, indices)], requirements });
  return tensorOf(output);
}
