// Channels go last, where vectors run along them. Each convolution is first wrapped in transposes, and those then sink
// through the operators that follow until they meet and cancel.

import { isFloat } from "../../tir/mod.ts";
import { isConstant } from "../evaluate/mod.ts";
import { type Attrs, type Call, call, definitionOf, type Expr, isCall, isKnown } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { inverse, range, shapeOf, typeOf } from "../ops/mod.ts";
import { equalShapes } from "../shape/mod.ts";
import { isPlainCall } from "./canonicalize.ts";

export function toChannelsLast(expr: Expr): Expr | undefined {
  if (!isPlainCall(expr)) return undefined;
  const [x, w] = expr.args;
  if (expr.op === op.dense.op && isConstant(w)) return op.matmul(x, op.transpose(w));

  if (!isCall(expr, op.conv) || expr.attrs.channelsLast) return undefined;
  const space = range(shapeOf(x).length - 2, 2);
  const order = [0, ...space, 1];
  const result = op.conv(op.transpose(x, { axes: order }), op.transpose(w, { axes: [...space, 1, 0] }), {
    ...expr.attrs,
    channelsLast: true,
  });
  return op.transpose(result, { axes: inverse(order) });
}

/** Merges with a transpose that is already there. */
function transposed(x: Expr, axes: readonly number[]): Expr {
  if (axes.every((axis, i) => axis === i)) return x;
  return isPlainCall(x) && isCall(x, op.transpose)
    ? transposed(x.args[0], axes.map((axis) => x.attrs.axes[axis]))
    : op.transpose(x, { axes });
}

export function sinkTranspose(expr: Expr): Expr | undefined {
  if (!isPlainCall(expr) || !isKnown(expr.type)) return undefined;
  if (isCall(expr, op.transpose)) return transposed(expr.args[0], expr.attrs.axes);
  const { pattern, commutesWithTranspose } = definitionOf(expr.op);
  if (pattern !== "elementwise" && !commutesWithTranspose) return undefined;

  const rank = Math.max(...expr.args.map((arg) => shapeOf(arg).length));
  const orders = expr.args.map((arg) =>
    isPlainCall(arg) && isCall(arg, op.transpose) && !isConstant(arg) && arg.attrs.axes.length === rank
      ? arg.attrs.axes
      : undefined
  );
  const order = orders.find(Boolean);
  // Turning a constant or a vector round costs nothing.
  const isFree = (arg: Expr): boolean => isConstant(arg) || shapeOf(arg).filter((extent) => extent !== 1).length <= 1;
  if (!order || !expr.args.every((arg, i) => String(orders[i]) === String(order) || isFree(arg))) return undefined;

  const args = expr.args.map((arg) => {
    const shape = shapeOf(arg);
    const whole = shape.length === rank
      ? arg
      : op.reshape(arg, { shape: [...Array(rank - shape.length).fill(1), ...shape] });
    return pattern === "elementwise" && shape.length === 0 ? arg : transposed(whole, inverse(order));
  });
  return transposed(call(expr.op, args, permutedAttrs(expr, order), expr.name), resultOrder(expr, order));
}

function permutedAttrs({ op, attrs }: Call, order: readonly number[]): Attrs {
  const { axes = [], perAxis = [] } = definitionOf(op);
  const moved = (value: unknown): unknown => Array.isArray(value) ? value.map(moved) : order[value as number];
  return {
    ...attrs,
    ...Object.fromEntries(axes.map((key) => [key, moved(attrs[key])])),
    ...Object.fromEntries(perAxis.map((key) => [key, inverse(order).map((axis) => (attrs[key] as unknown[])[axis])])),
  };
}

/** A reduction that drops its axes drops them from the order too. */
function resultOrder(expr: Call, order: readonly number[]): readonly number[] {
  if (shapeOf(expr).length === order.length) return order;
  const dropped = definitionOf(expr.op).axes!.flatMap((key) => expr.attrs[key]);
  const kept = order.filter((_, axis) => !dropped.includes(axis));
  return kept.map((axis) => kept.filter((other) => other < axis).length);
}

/** A product packs its operand anyway, or for one row reads it as it lies, so a transpose before that is wasted. */
export function absorbTranspose(expr: Expr): Expr | undefined {
  if (!isPlainCall(expr) || expr.op !== op.matmul.op) return undefined;
  const [x, w] = expr.args;
  const { length: rank } = shapeOf(w);
  if (!isCall(w, op.transpose) || isConstant(w) || rank < 2 || !isFloat(typeOf(w).dtype)) return undefined;
  const swapsLastTwo = String(w.attrs.axes) === String([...range(rank - 2), rank - 1, rank - 2]);
  const isAligned = shapeOf(x).length === rank && equalShapes(shapeOf(x).slice(0, -2), shapeOf(w).slice(0, -2));
  return swapsLastTwo && isAligned ? op.einsum([x, w.args[0]], { equation: "...ik,...jk->...ij" }) : undefined;
}
