// Looks through the reshapes, transposes and repeats that exporters put round attention's operands. Each operand is a
// batch of matrices: its last two axes are its own, and those before them are batch axes.

import { type Call, type Expr, isCall, type Operator } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { range, shapeOf, stretch } from "../../ops/mod.ts";
import { type Dim, dim, equalShapes, type Shape } from "../../shape/mod.ts";
import { isPlainCall } from "../canonicalize.ts";

export function isAny(x: Expr, ...operators: Pick<Operator, "op">[]): x is Call {
  return isPlainCall(x) && operators.some(({ op }) => op === x.op);
}

export function batchOf(x: Expr): Shape {
  return shapeOf(x).slice(0, -2);
}

export function matrixOf(x: Expr): Shape {
  return shapeOf(x).slice(-2);
}

/** Whether it is `plain` wherever that is not 0. In ONNX's Reshape, 0 stands for another extent. */
function isUnlessZero(extent: Dim, plain: Dim): boolean {
  if (typeof extent === "number" || typeof plain === "number") return extent === plain;
  const atZero = dim.substitution((size) => dim.symbolsOf(plain).includes(size) ? 0 : undefined)(extent);
  return dim.equal(extent, plain) || dim.equal(extent, dim.choose(dim.whetherEqual(plain, 0), atZero, plain));
}

/** Whether a reshape changes only the batch axes, unless it has no elements. */
function keepsMatrices(move: Call): boolean {
  const before = matrixOf(move.args[0]);
  const after = matrixOf(move);
  return before.length === 2 && after.length === 2 &&
    before.every((extent, axis) => isUnlessZero(extent, after[axis]));
}

/** What a tensor is a view of. */
export function unreshaped(x: Expr): Expr {
  return isAny(x, op.reshape) ? unreshaped(x.args[0]) : x;
}

export function reshaped(x: Expr, shape: Shape): Expr {
  const source = unreshaped(x);
  return equalShapes(shapeOf(source), shape) ? source : op.reshape(source, { shape });
}

export function withBatch(x: Expr, batch: Shape): Expr {
  return reshaped(x, [...batch, ...matrixOf(x)]);
}

export function withRank(x: Expr, rank: number): Expr {
  const missing = rank - shapeOf(x).length;
  return missing === 0 ? x : reshaped(x, [...Array(missing).fill(1), ...shapeOf(x)]);
}

export function stretchedTo(x: Expr, shape: Shape): Expr {
  const whole = withRank(x, shape.length);
  if (isAny(whole, stretch) && shapeOf(whole.args[0]).length === shape.length) return stretchedTo(whole.args[0], shape);
  return equalShapes(shapeOf(whole), shape) ? whole : stretch(whole, { shape });
}

/** Each matrix transposed, by undoing the graph's own transpose if it has one. */
export function flipped(x: Expr): Expr {
  const swap = <T>(list: readonly T[]): T[] => [...list.slice(0, -2), ...list.slice(-2).reverse()];
  const shape = swap(shapeOf(x));
  if (isPlainCall(x) && isCall(x, op.transpose)) {
    const axes = swap(x.attrs.axes);
    return axes.every((axis, i) => axis === i) ? x.args[0] : op.transpose(x.args[0], { axes });
  }
  if (isAny(x, op.reshape) && keepsMatrices(x)) return reshaped(flipped(x.args[0]), shape);
  if (isAny(x, stretch, op.broadcastTo) && shapeOf(x.args[0]).length >= 2) {
    return stretchedTo(flipped(x.args[0]), shape);
  }
  return op.transpose(x, { axes: swap(range(shape.length)) });
}

function unstretched(x: Expr): Expr {
  return isAny(x, stretch, op.broadcastTo) ? unstretched(x.args[0]) : x;
}

/** Keys or values of rank 4, with each head once where the graph repeats it for a group of the queries' heads. */
export function unrepeated(x: Expr): Expr {
  const withCount = (inner: Expr, count: Dim): Shape => shapeOf(inner).with(1, count);
  if (isAny(x, stretch, op.broadcastTo)) {
    const distinct = unrepeated(withRank(x.args[0], 4));
    return stretchedTo(distinct, withCount(x, shapeOf(distinct)[1]));
  }
  // [batch, distinct heads, 1, length, size] is stretched along axis 2, and merged with axis 1.
  const repeated = unreshaped(x);
  const source = unstretched(repeated);
  const [batch, count, repeats, ...matrix] = shapeOf(repeated);
  const isRepeat = source !== repeated && equalShapes(matrix, matrixOf(x)) && (shapeOf(source).at(-3) ?? 1) === 1 &&
    dim.equal(dim.mul(count, repeats), shapeOf(x)[1]);
  if (!isRepeat) return x;
  const distinct = reshaped(source, shapeOf(withRank(source, 5)).toSpliced(2, 1));
  return reshaped(stretchedTo(distinct, [batch, count, ...matrix]), withCount(x, count));
}
