// Exporters decompose operators that their opset lacks. These rules put them back together.

import { isFloat } from "../../tir/mod.ts";
import { isConstant, scalarOf } from "../evaluate/mod.ts";
import { constant, type Expr, isCall, isKnown, type Operator } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf, typeOf } from "../ops/mod.ts";
import { equalShapes } from "../shape/mod.ts";
import { isPlainCall } from "./canonicalize.ts";

function argsOf(expr: Expr | undefined, operator: Pick<Operator, "op">): readonly Expr[] {
  return expr && isPlainCall(expr) && expr.op === operator.op ? expr.args : [];
}

/** Whether two constants are the same, but for their rounding to float32. */
function isNear(a: number | null | undefined, b: number): boolean {
  return typeof a === "number" && Math.abs(a - b) <= 1e-6 * Math.abs(b);
}

/** A product, however it is grouped, as a number and the other factors. */
function factorsOf(expr: Expr, depth = 3): { scale: number; factors: Expr[] } {
  const scale = scalarOf(expr);
  if (scale !== undefined) return { scale, factors: [] };
  const [numerator, denominator] = argsOf(expr, op.divide);
  const divisor = denominator && scalarOf(denominator);
  const parts = depth === 0
    ? []
    : (divisor ? [numerator] : argsOf(expr, op.multiply)).map((part) => factorsOf(part, depth - 1));
  if (parts.length === 0) return { scale: 1, factors: [expr] };
  return {
    scale: parts.reduce((total, part) => total * part.scale, 1 / (divisor || 1)),
    factors: parts.flatMap(({ factors }) => factors),
  };
}

/** The other operand of a sum with a scalar, and that scalar. */
function shifted(expr: Expr | undefined): [Expr, number] | [] {
  const [a, b] = argsOf(expr, op.add);
  if (!a) return [];
  if (scalarOf(b) !== undefined) return [a, scalarOf(b)!];
  return scalarOf(a) !== undefined ? [b, scalarOf(a)!] : [];
}

/** What x · gate · scale is, if it is an activation. */
function gated(x: Expr, gate: Expr, scale: number): Expr | undefined {
  if (isCall(gate, op.hardSigmoid) && gate.args[0] === x) {
    return scale === 1 && isNear(gate.attrs.alpha, 1 / 6) && gate.attrs.beta === 0.5 ? op.hardSwish(x) : undefined;
  }
  if (isCall(gate, op.clip)) {
    const [source, shift] = shifted(gate.args[0]);
    return source === x && shift === 3 && gate.attrs.min === 0 && gate.attrs.max === 6 && isNear(scale, 1 / 6)
      ? op.hardSwish(x)
      : undefined;
  }
  const [odd, shift] = shifted(gate);
  const inner = argsOf(odd, op.erf).map((arg) => factorsOf(arg))[0];
  const isGelu = shift === 1 && scale === 0.5 && inner?.factors.length === 1 && inner.factors[0] === x &&
    isNear(inner.scale, Math.SQRT1_2);
  return isGelu ? op.gelu(x) : undefined;
}

function activation(expr: Expr): Expr | undefined {
  const { scale, factors: [a, b, more] } = factorsOf(expr);
  return b && !more ? gated(a, b, scale) ?? gated(b, a, scale) : undefined;
}

/** The operand of a mean over its last axes that keeps them, and how many those are. */
function meanOf(expr: Expr | undefined): [Expr, number] | [] {
  if (!isCall(expr, op.mean) || !isPlainCall(expr) || !expr.attrs.keepDims) return [];
  const { axes } = expr.attrs;
  return axes[0] === shapeOf(expr).length - axes.length ? [expr.args[0], axes.length] : [];
}

/** (x - mean) / sqrt(mean((x - mean)²) + epsilon), with a scale of ones and a shift of zeros. */
function normalization(expr: Expr): Expr | undefined {
  const [centred, deviation] = argsOf(expr, op.divide);
  const [x, mean] = argsOf(centred, op.subtract);
  const [variance, epsilon] = shifted(argsOf(deviation, op.sqrt)[0]);
  const [averaged, count] = meanOf(mean);
  const [squares, otherCount] = meanOf(variance);
  const [base, other] = argsOf(squares, op.multiply);
  if (!x || averaged !== x || count !== otherCount || base !== centred || other !== centred || !(epsilon! >= 0)) {
    return undefined;
  }
  const [ones, zeros] = [1, 0].map((value) =>
    op.broadcastTo(constant(value, typeOf(x).dtype), { shape: shapeOf(x).slice(-count!) })
  );
  return op.layerNorm(x, ones, zeros, { epsilon });
}

/** Takes a scale or a shift that follows a layer norm into its weights. */
function affine(expr: Expr, isShared: (expr: Expr) => boolean): Expr | undefined {
  const isScale = argsOf(expr, op.multiply).length > 0;
  const operands = isScale ? argsOf(expr, op.multiply) : argsOf(expr, op.add);
  const [norm, by] = isCall(operands[0], op.layerNorm) ? operands : operands.toReversed();
  if (
    !isCall(norm, op.layerNorm) || !isPlainCall(norm) || isShared(norm) ||
    ![by, ...norm.args.slice(1)].every(isConstant)
  ) return undefined;
  const [x, scale, shift] = norm.args;
  if (!equalShapes(shapeOf(by), shapeOf(scale))) return undefined;
  return op.layerNorm(
    x,
    isScale ? [op.multiply(scale, by), op.multiply(shift, by)] : [scale, op.add(shift, by)],
    norm.attrs,
  );
}

export function foldPattern(expr: Expr, isShared: (expr: Expr) => boolean): Expr | undefined {
  if (!isPlainCall(expr) || !isKnown(expr.type) || !isFloat(expr.type.dtype)) return undefined;
  const whole = activation(expr) ?? normalization(expr) ?? affine(expr, isShared);
  // A scalar of higher rank would have stretched the result.
  return whole && equalShapes(shapeOf(whole), expr.type.shape) ? whole : undefined;
}
