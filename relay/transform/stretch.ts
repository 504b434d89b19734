// Which of two free extents is 1, if either is, shows only when the graph runs, and nearly always neither is. A kernel
// that allowed for it would be slower for everyone. So the operand is stretched first, at no cost if it need not be.

import { type Call, definitionOf, type Expr, ifThenElse, isCall, isKnown, withChildren } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf, stretch } from "../ops/mod.ts";
import { type Dim, dim, equalShapes } from "../shape/mod.ts";
import { isPlainCall } from "./canonicalize.ts";

/** The call on operands that broadcast only where an extent is plainly 1. Undefined if they do already. */
export function withStretchedOperands(node: Expr, simplify = (extent: Dim): Dim => extent): Expr | undefined {
  const fixedAxes = isPlainCall(node) && isKnown(node.type) ? ownAxesOf(node) : undefined;
  if (fixedAxes === undefined || node.kind !== "call") return undefined;
  const results = shapeOf(node).slice(0, shapeOf(node).length - fixedAxes.result).map(simplify);
  const args = node.args.map((arg) => {
    const given = shapeOf(arg);
    const count = Math.max(0, given.length - fixedAxes.operand);
    const shape = given.map((extent, axis) => extent === 1 || axis >= count ? extent : results.at(axis - count)!);
    return shape.includes(undefined!) || equalShapes(shape, given) ? arg : stretch(arg, { shape });
  });
  return args.some((arg, i) => arg !== node.args[i]) ? withChildren(node, args) : undefined;
}

/** How many last axes take no part in broadcasting. Undefined for an operator that does not broadcast. */
function ownAxesOf(node: Call): { operand: number; result: number } | undefined {
  if (node.op === op.matmul.op) {
    return { operand: 2, result: node.args.filter((arg) => shapeOf(arg).length > 1).length };
  }
  const agrees = node.checks.some(({ relation }) => !relation);
  const broadcasts = node.op === op.broadcastTo.op || (definitionOf(node.op).pattern === "elementwise" && !agrees);
  return broadcasts ? { operand: 0, result: 0 } : undefined;
}

/** A stretch is a view where the extents turn out equal, and a copy elsewhere. */
export function lowerStretch(node: Expr): Expr | undefined {
  if (!isPlainCall(node) || !isCall(node, stretch)) return undefined;
  const { args: [x], attrs: { shape } } = node;
  const isSame = shapeOf(x).map((extent, axis) => dim.whetherEqual(extent, shape[axis])).reduce(dim.min, 1);
  if (typeof isSame === "number") return isSame ? op.reshape(x, { shape }) : op.broadcastTo(x, { shape });
  const condition = op.sizes({ values: [isSame], shape: [], dtype: "bool" });
  return ifThenElse(condition, op.reshape(x, { shape }), op.broadcastTo(x, { shape }));
}
