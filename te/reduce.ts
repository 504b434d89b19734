// Reduce axes and reducers.

import type { Combiner, Condition, DType, Expr, Operand, Reduce, ReduceRange, Var } from "../tir/mod.ts";
import {
  constant,
  int32,
  isExpr,
  isHalf,
  limitsOf,
  MAX_EXTENT,
  node,
  toCondition,
  unify,
  variable,
} from "../tir/mod.ts";
import { checkDepth, dissolveLets, freeIterators, isArithmetic } from "./dag.ts";
import { Flattener } from "./flatten.ts";
import { checkName, checkOptionNames } from "../support/options.ts";
import { describe } from "./describe.ts";
import { type IndexLike, toIndex } from "./tensor.ts";

/** A variable for a reduction to run over. */
export type ReduceAxis = Var<"int32">;

/** Options of every reducer. */
export interface ReduceOptions {
  /** Only the points where this holds take part. Elsewhere the value is not evaluated, so this can guard a read. */
  readonly where?: Condition | boolean;
}

/** Reduces a value over one axis or several. */
export type Reducer = <D extends DType = "float32">(
  value: Operand<D>,
  axes: ReduceAxis | readonly ReduceAxis[],
  options?: ReduceOptions,
) => Expr<D>;

/** Reduces several values together, and gives a result for each. */
export type TupleReducer = <const Values extends readonly (Expr | number)[]>(
  values: Values,
  axes: ReduceAxis | readonly ReduceAxis[],
  options?: ReduceOptions,
) => { -readonly [K in keyof Values]: Expr<Values[K] extends Expr ? Values[K]["dtype"] : "float32"> };

const ranges = new WeakMap<Var, ReduceRange>();

/**
 * An axis that runs from `min` up to but not including `end`. The bounds may use sizes, the iterators of the compute
 * that reduces over it, and elements of tensors.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const X = te.placeholder([8]);
 * const runningTotal = te.compute([8], (i) => {
 *   const k = te.reduce_axis([0, i.add(1)], "k");
 *   return te.sum(X(k), k);
 * });
 * ```
 */
export function reduceAxis(bounds: readonly [min: IndexLike, end: IndexLike], name = "k"): ReduceAxis {
  checkName("A reduce axis", name);
  if (!Array.isArray(bounds) || bounds.length !== 2) {
    throw new TypeError(`The bounds of reduce axis "${name}" must be [min, end], but are ${describe(bounds)}`);
  }
  const [min, end] = bounds.map((bound) => toIndex(bound, int32(MAX_EXTENT + 1), `reduce axis "${name}"`));
  if (min.kind === "const" && end.kind === "const") {
    const extent = Number(end.value) - Number(min.value);
    if (extent < 0 || extent > MAX_EXTENT) {
      throw new RangeError(
        `Reduce axis "${name}" runs from ${min.value} to ${end.value}, but its extent must be from 0 to 2^30`,
      );
    }
  }
  const axis = variable(name);
  ranges.set(axis, { variable: axis, min, extent: end.sub(min) });
  return axis;
}

export function isReduceAxis(candidate: Var): boolean {
  return ranges.has(candidate);
}

/** What a combiner is given: one expression, or for a tuple reducer one for each value. */
type Running = Expr & readonly Expr[];

/**
 * A reducer of your own, to call like {@link sum}. `combine` joins two partial results. It must be commutative and
 * associative, since schedules reorder and regroup it. `identity` is given the dtype of each value.
 *
 * If the reducer is called with an array, `combine` takes two arrays, and both functions return one.
 *
 * @example
 * ```ts
 * import { te, tir } from "../mod.ts";
 *
 * const product = te.comm_reducer((x, y) => x.mul(y), (dtype) => tir.constant(1, dtype));
 * const range = te.comm_reducer((x, y) => [x[0].min(y[0]), x[1].max(y[1])], () => [Infinity, -Infinity]);
 *
 * const X = te.placeholder([8]);
 * const k = te.reduce_axis([0, 8]);
 * const P = te.compute([], () => product(X(k), k));
 * const [least, greatest] = te.compute([], () => range([X(k), X(k)], k));
 * ```
 */
export function commReducer(combine: (x: Expr, y: Expr) => Expr, identity: (dtype: DType) => Operand): Reducer;
export function commReducer(
  combine: (x: readonly Expr[], y: readonly Expr[]) => readonly Expr[],
  identity: (...dtypes: DType[]) => readonly Operand[],
): TupleReducer;
export function commReducer(combine: Combine, identity: Identity): unknown {
  if (typeof combine !== "function" || typeof identity !== "function") {
    throw new TypeError("comm_reducer takes two functions, as in ((x, y) => x.mul(y), (dtype) => 1)");
  }
  return (value: Operand | Operand[], axes: ReduceAxis | readonly ReduceAxis[], options: ReduceOptions = {}) => {
    checkOptionNames("a reduction", options, ["where"]);
    const isTuple = Array.isArray(value);
    const sources = [value].flat().map((source) => unify("a reduction", [source])[0]);
    const dtypes = sources.map(({ dtype }) => dtype);
    const fields = {
      combiner: makeCombiner(combine, dtypes, isTuple),
      identities: toResults("identity", identity(...dtypes), dtypes, []),
      axes: toRanges(axes),
      sources,
      where: toCondition("a reduction", options.where ?? true),
    };
    const results = dtypes.map((dtype, position) =>
      node<Reduce>({ kind: "reduce", dtype, lanes: 1, ...fields, position })
    );
    return isTuple ? results : results[0];
  };
}

type Combine = (x: Running, y: Running) => Operand | readonly Operand[];
type Identity = (...dtypes: DType[]) => Operand | readonly Operand[];

function makeCombiner(combine: Combine, dtypes: readonly DType[], isTuple: boolean): Combiner {
  const [left, right] = ["x", "y"].map((name) => dtypes.map((dtype, i) => variable(isTuple ? name + i : name, dtype)));
  const [x, y] = [left, right].map((side) => (isTuple ? [...side] : side[0]) as Running);
  return { left, right, results: toResults("combiner", combine(x, y), dtypes, [...left, ...right]) };
}

/** Checks what a reducer's combiner or identity returned. */
function toResults(role: string, returned: ReturnType<Identity>, dtypes: readonly DType[], inputs: Var[]): Expr[] {
  const subject = `A reducer's ${role}`;
  const values = [returned].flat();
  if (returned === undefined || values.length !== dtypes.length) {
    throw new TypeError(`${subject} must return ${dtypes.length} of ${dtypes.join(", ")}, not ${describe(returned)}`);
  }
  return values.map((value, i) => {
    const result = dissolveLets(isExpr(value) ? value : constant(value, dtypes[i]));
    if (result.dtype !== dtypes[i]) {
      throw new TypeError(`${subject} gives ${result.dtype} for value ${i}, which is ${dtypes[i]}. Cast one of them`);
    }
    if (!isArithmetic(result) || [...freeIterators(result)].some((free) => !inputs.includes(free))) {
      throw new TypeError(`${subject} may not read tensors or use iterators. Pass them in with the value to reduce`);
    }
    checkDepth(result, subject);
    return new Flattener(subject).flatten(result);
  });
}

function toRanges(axes: ReduceAxis | readonly ReduceAxis[]): ReduceRange[] {
  return [axes].flat().map((axis, i, all) => {
    const range = ranges.get(axis);
    if (!range) {
      const found = axis?.kind === "var" ? `"${axis.name}"` : describe(axis);
      throw new TypeError(`A reduction runs over axes from te.reduce_axis, but was given ${found}`);
    }
    if (all.indexOf(axis) !== i) throw new TypeError(`A reduction lists the axis "${axis.name}" twice`);
    const later = all.slice(i).find((other) => freeIterators(dissolveLets(range.extent)).has(other));
    if (later) throw new TypeError(`The bounds of "${axis.name}" use "${later.name}", so list "${later.name}" first`);
    return range;
  });
}

/**
 * The sum, which is 0 over no points. Floats may be added in any order. 16-bit floats are added in float32 and
 * rounded once, since a bfloat16 sum of ones would stop growing at 256.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const X = te.placeholder([4, 8]);
 * const k = te.reduce_axis([0, 8]);
 * const positives = te.compute([4], (i) => te.sum(X(i, k), k, { where: X(i, k).gt(0) }));
 * ```
 */
export const sum: Reducer = (value, axes, options) => {
  if (!isExpr(value) || !isHalf(value.dtype)) return plainSum(value, axes, options);
  return plainSum(value.cast("float32"), axes, options).cast(value.dtype as never);
};

const plainSum = commReducer((x, y) => x.add(y), () => 0);

/**
 * The greatest value, or NaN if any is. Over no points it is -Infinity, or the least value of an integer dtype.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const X = te.placeholder([4, 8]);
 * const [r, c] = [te.reduce_axis([0, 4]), te.reduce_axis([0, 8])];
 * const peak = te.compute([], () => te.max(X(r, c), [r, c]));
 * ```
 */
export const max: Reducer = commReducer((x, y) => x.max(y), (dtype) => limitsOf(dtype)[0]);

/**
 * The least value, or NaN if any is. Over no points it is Infinity, or the greatest value of an integer dtype.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const X = te.placeholder([4, 8]);
 * const k = te.reduce_axis([0, 8]);
 * const allPositive = te.compute([4], (i) => te.min(X(i, k).gt(0), k));
 * ```
 */
export const min: Reducer = commReducer((x, y) => x.min(y), (dtype) => limitsOf(dtype)[1]);
