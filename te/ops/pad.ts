import type { Condition, DType, Expr, Index, Scalar } from "../../tir/mod.ts";
import { abs, allOf, constant, ifThenElse, isExpr } from "../../tir/mod.ts";
import { compute, type ComputeOptions } from "../compute.ts";
import { checkOptionNames } from "../../support/options.ts";
import type { Extent } from "../shape.ts";
import { bufferOf, type Computed, type Tensor } from "../tensor.ts";
import type { Element } from "./element.ts";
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
  checkOptionNames("pad", options, ["name", "value"]);
  const { shape, dtype } = bufferOf(x, "Argument 0 of pad");
  for (const widths of [before, after]) checkIntegers(`The padding of "${x.name}"`, widths, [shape.length], 0);
  const value = constant(options.value ?? 0, dtype);
  const element = paddedElement(x, { before, after, value, testsPaddedIndex: true });
  const paddedShape = shape.map((extent, axis) => extent.add(before[axis] + after[axis]));
  return compute(paddedShape, (...at) => element(at), { name: options.name ?? "pad" });
}

export const PAD_MODES = ["constant", "edge", "reflect", "wrap"] as const;
export type PadMode = typeof PAD_MODES[number];

interface Padding {
  readonly before: readonly Extent[];
  readonly after: readonly Extent[];
  /** One more than the number of new elements between each two old ones. By default, 1. */
  readonly spacing?: readonly number[];
  readonly mode?: PadMode;
  readonly value: Scalar | Expr;
  /**
   * Tests `i < extent + before` in place of `i - before < extent`. Stored tuning records are found by a function's
   * structure, so each caller keeps its form.
   */
  readonly testsPaddedIndex?: boolean;
}

export function paddedElement(x: Tensor, padding: Padding): Element {
  const { before, after, spacing, mode = "constant", value, testsPaddedIndex } = padding;
  if (mode !== "constant") {
    const isPadded = (axis: number): boolean => before[axis] !== 0 || after[axis] !== 0;
    return (at) => x(...at.map((i, axis) => isPadded(axis) ? foldedIn(i.sub(before[axis]), x.shape[axis], mode) : i));
  }
  return (at) => {
    const inside: Condition[] = [];
    const indices = at.map((i, axis) => {
      const offset = i.sub(before[axis]);
      const step = spacing?.[axis] ?? 1;
      const index = step === 1 ? offset : offset.floorDiv(step);
      const extent = x.shape[axis];
      if (before[axis] !== 0) inside.push(testsPaddedIndex ? i.ge(before[axis]) : offset.ge(0));
      if (after[axis] !== 0) inside.push(testsPaddedIndex ? i.lt(extent.add(before[axis])) : index.lt(extent));
      if (step > 1) inside.push(offset.floorMod(step).eq(0));
      return index;
    });
    return ifThenElse(allOf(inside), x(...indices), isExpr(value) ? value : constant(value, x.dtype));
  };
}

function foldedIn(index: Index, extent: Index, mode: PadMode): Index {
  if (mode === "wrap") return index.floorMod(extent);
  const last = extent.sub(1);
  const reflected = last.sub(abs(index.floorMod(last.mul(2).max(1)).sub(last)));
  return (mode === "edge" ? index : reflected).max(0).min(last);
}

/** A stage that pads with a constant, or the tensor itself if there is nothing to add. */
export function padded(x: Tensor, padding: Pick<Padding, "before" | "after" | "value">, name: string): Tensor {
  const { before, after } = padding;
  if ([...before, ...after].every((width) => width === 0)) return x;
  const element = paddedElement(x, padding);
  const shape = x.shape.map((extent, axis) => extent.add(before[axis]).add(after[axis]));
  return compute(shape, (...at) => element(at), { name: `${name}_pad` });
}
