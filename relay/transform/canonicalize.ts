// Rules that give the same work one canonical form, and drop what does nothing.

import { bitsOf, type DType, isFloat, isInt, limitsOf } from "../../tir/mod.ts";
import { scalarOf } from "../evaluate/mod.ts";
import { type Call, definitionOf, type Expr, isCall, isKnown, type Operator } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf, typeOf } from "../ops/mod.ts";
import { equalShapes } from "../shape/mod.ts";

/** Whether it is a call whose operands' extents are all known, as rules that read shapes need. */
export function isPlainCall(expr: Expr): expr is Call {
  return expr.kind === "call" && expr.args.every(({ type }) => isKnown(type)) &&
    definitionOf(expr.op).infer === undefined;
}

export function decomposed(expr: Expr, operators: readonly Pick<Operator, "op">[]): Expr | undefined {
  const applies = isPlainCall(expr) && operators.some(({ op }) => op === expr.op);
  return applies ? definitionOf(expr.op).decompose!(expr.args, expr.attrs) : undefined;
}

export function canonicalOp(expr: Expr): Expr | undefined {
  if (!isPlainCall(expr) || !isKnown(expr.type)) return expr.kind === "call" ? decomposed(expr, [op.split]) : undefined;
  const [x, y] = expr.args;
  const { shape } = expr.type;
  const keepsShape = x && equalShapes(shapeOf(x), shape) && expr.checks.length === 0;
  if (isCall(expr, op.power) && keepsShape && scalarOf(y) === 2) return op.multiply(x, x);
  if (keepsShape && isIdentityIfSameShape(expr)) return x;
  if (isCall(expr, op.reshape) && isCall(x, op.reshape) && x.checks.length === 0 && isKnown(x.args[0].type)) {
    const merged = op.reshape(x.args[0], { shape });
    return canonicalOp(merged) ?? merged;
  }
  if (isCall(expr, op.transpose) && movesOnlyUnitAxes(expr.attrs.axes, x)) {
    return canonicalOp(op.reshape(x, { shape })) ?? op.reshape(x, { shape });
  }
  const simpler = decomposed(expr, [op.biasAdd, op.squeeze, op.expandDims]);
  return simpler && (canonicalOp(simpler) ?? simpler);
}

function isIdentityIfSameShape(expr: Call): boolean {
  if (isCall(expr, op.slice)) {
    return expr.attrs.steps.every((step) => step === 1) && expr.attrs.starts.every((start) => start === 0);
  }
  return [op.reshape, op.broadcastTo, op.pad, op.tile].some((each) => each.op === expr.op) ||
    (expr.op === op.concat.op && expr.args.length === 1);
}

function movesOnlyUnitAxes(axes: readonly number[], x: Expr): boolean {
  const moved = axes.filter((axis) => shapeOf(x)[axis] !== 1);
  return moved.every((axis, i) => i === 0 || moved[i - 1] < axis);
}

/** A cast to the same dtype goes, and so does one that loses nothing and is only cast again. */
export function canonicalCast(expr: Expr): Expr | undefined {
  if (!isPlainCall(expr) || !isCall(expr, op.cast)) return undefined;
  const [x] = expr.args;
  const { dtype } = expr.attrs;
  if (typeOf(x).dtype === dtype) return x;
  if (!isPlainCall(x) || !isCall(x, op.cast) || !holdsAll(x.attrs.dtype, typeOf(x.args[0]).dtype)) return undefined;
  return typeOf(x.args[0]).dtype === dtype ? x.args[0] : op.cast(x.args[0], { dtype });
}

function holdsAll(wide: DType, narrow: DType): boolean {
  if (isFloat(wide) && isFloat(narrow)) return bitsOf(wide) > bitsOf(narrow);
  if (!isInt(wide) || !isInt(narrow)) return false;
  return limitsOf(wide)[0] <= limitsOf(narrow)[0] && limitsOf(wide)[1] >= limitsOf(narrow)[1];
}
