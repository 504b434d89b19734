import { allOf, constant, ifThenElse } from "../../tir/build_expr.ts";
import type { DType, Scalar } from "../../tir/dtype.ts";
import { compute, type ComputeOptions } from "../compute.ts";
import { checkOptions } from "../options.ts";
import { bufferOf, type Computed, type Tensor } from "../tensor.ts";
import { checkIntegers } from "./operands.ts";

/** Options of {@link pad}. */
export interface PadOptions extends ComputeOptions {
  /** What the new elements hold. By default, 0. */
  readonly value?: Scalar | boolean;
}

/**
 * Adds `before[axis]` elements at the start of each axis and `after[axis]` at its end.
 *
 * @example
 * ```ts
 * import { te } from "../../mod.ts";
 *
 * const framed = te.ops.pad(te.placeholder([4, 4]), [1, 1], [1, 1], { value: -1 });
 * ```
 */
export function pad<Rank extends number, D extends DType>(
  x: Tensor<Rank, D>,
  before: readonly number[],
  after?: readonly number[],
  options?: PadOptions,
): Computed<Rank, D>;
export function pad(x: Tensor, before: readonly number[], after = before, options: PadOptions = {}): Tensor {
  checkOptions("pad", options, ["name", "value"]);
  const { shape, dtype } = bufferOf(x, "Argument 0 of pad");
  for (const widths of [before, after]) checkIntegers(`The padding of "${x.name}"`, widths, [shape.length], 0);
  return compute(shape.map((extent, axis) => extent.add(before[axis] + after[axis])), (...at) => {
    const inside = at.flatMap((index, axis) => [
      ...before[axis] > 0 ? [index.ge(before[axis])] : [],
      ...after[axis] > 0 ? [index.lt(shape[axis].add(before[axis]))] : [],
    ]);
    const element = x(...at.map((index, axis) => index.sub(before[axis])));
    return ifThenElse(allOf(inside), element, constant(options.value ?? 0, dtype));
  }, { name: options.name ?? "pad" });
}
