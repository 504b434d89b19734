// Tensors that are defined by the value of each element.

import type { DType, Expr, Index, Operand, Var } from "../tir/mod.ts";
import { buffer, int32, isExpr, unify, variable } from "../tir/mod.ts";
import { checkDepth, dissolveLets, freeIterators } from "./dag.ts";
import { checkName, checkOptionNames } from "../support/options.ts";
import { describe } from "./describe.ts";
import { isReduceAxis } from "./reduce.ts";
import { type Extent, printShape, toShape } from "./shape.ts";
import { splitStages } from "./split_stages.ts";
import { type Computed, type Tensor, tensorOf, type Tuple } from "./tensor.ts";

/** Options of {@link compute}. */
export interface ComputeOptions {
  /** Names the tensor and its block. Several outputs are called `name_0`, `name_1`, … By default, "compute". */
  readonly name?: string;
}

/**
 * A tensor whose element at each position is what `element` returns for it. The callback runs once, on symbolic
 * indices. If it returns an array, so does `compute`, with a tensor for each value.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const X = te.placeholder([4, 8]);
 * const transposed = te.compute([8, 4], (i, j) => X(j, i), { name: "transposed" });
 * const [low, high] = te.compute(X.shape, (i, j) => [X(i, j).min(0), X(i, j).max(0)]);
 * ```
 */
export function compute<const Shape extends readonly Extent[], Values extends readonly (Expr | number)[] | []>(
  shape: Shape,
  element: (...indices: Tuple<Index, Shape["length"]>) => Values,
  options?: ComputeOptions,
): {
  -readonly [K in keyof Values]: Computed<Shape["length"], Values[K] extends Expr ? Values[K]["dtype"] : "float32">;
};
// This overload comes second, or TypeScript would fix an array's type before seeing that it should be a tuple.
/** A tensor whose element at each position is what `element` returns for it. */
export function compute<const Shape extends readonly Extent[], D extends DType = "float32">(
  shape: Shape,
  element: (...indices: Tuple<Index, Shape["length"]>) => Expr<D> | number,
  options?: ComputeOptions,
): Computed<Shape["length"], NoInfer<D>>;
export function compute(extents: readonly Extent[], element: Element, options: ComputeOptions = {}): Tensor | Tensor[] {
  checkOptionNames("compute", options, ["name"]);
  const { name = "compute" } = options;
  checkName("A compute", name);
  const shape = toShape(name, extents);
  const iterators = iteratorsFor(name, element, shape);
  const returned = element(...iterators);
  const isTuple = Array.isArray(returned);
  if (isTuple && returned.length === 0) throw new TypeError(`The callback of "${name}" returned an empty array`);
  const values = (isTuple ? returned : [returned]).map((value) => toValue(name, value, iterators));
  const outputs = values.map(({ dtype }, i) => buffer(isTuple ? `${name}_${i}` : name, dtype, shape));
  splitStages(name, outputs, iterators.map((variable, i) => ({ variable, min: int32(0), extent: shape[i] })), values);
  return isTuple ? outputs.map(tensorOf) : tensorOf(outputs[0]);
}

type Element = (...indices: Index[]) => Operand | readonly Operand[];

function iteratorsFor(name: string, element: Element, shape: readonly Index[]): Var<"int32">[] {
  if (typeof element !== "function") {
    throw new TypeError(`"${name}" needs a callback that gives each element, but has ${describe(element)}`);
  }
  if (element.length > shape.length) {
    throw new TypeError(
      `"${name}" has shape ${printShape(shape)}, so its rank is ${shape.length}, but its callback takes ` +
        `${element.length} ${element.length === 1 ? "index" : "indices"}`,
    );
  }
  const names = parameterNames(element);
  return shape.map((_, axis) => variable(names[axis] ?? `i${axis}`));
}

/** Reads only a plain list of names. Defaults, patterns and comments give none. */
function parameterNames(callback: Element): string[] {
  const source = Function.prototype.toString.call(callback);
  const match = /^([\w$]+)\s*=>/.exec(source) ?? /^[\w$\s]*\(([\w$,\s]*)\)/.exec(source);
  return match?.[1].match(/[\w$]+/g) ?? [];
}

function toValue(name: string, returned: Operand, iterators: readonly Var[]): Expr {
  if (!isExpr(returned) && !["number", "bigint", "boolean"].includes(typeof returned)) {
    const hint = returned === undefined ? ". A callback with braces needs a return" : "";
    throw new TypeError(`The callback of "${name}" must return an expression, but gave ${describe(returned)}${hint}`);
  }
  const value = dissolveLets(unify("compute", [returned])[0]);
  if (value.lanes > 1) {
    throw new TypeError(`The callback of "${name}" returned ${value.lanes} lanes. Return one, and vectorize its loop`);
  }
  checkDepth(value, `"${name}"`);
  const stray = [...freeIterators(value)].find((free) => !iterators.includes(free));
  if (!stray) return value;
  throw new TypeError(
    isReduceAxis(stray)
      ? `"${name}" uses the reduce axis "${stray.name}" outside a reduction over it. ` +
        `Reduce over it, as in te.sum(value, ${stray.name})`
      : `"${name}" uses "${stray.name}", which is not one of its own iterators. ` +
        `An iterator cannot leave the compute that it belongs to, and a size must come from te.sizeVar`,
  );
}
