// Exporters decompose operators that their opset lacks. These rules put them back together.

import { isFloat, isHalf } from "../../tir/mod.ts";
import { isConstant, numbersOf, scalarOf } from "../evaluate/mod.ts";
import { constant, type Expr, isCall, isKnown, type Operator, withChildren } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf, typeOf } from "../ops/mod.ts";
import { equalShapes } from "../shape/mod.ts";
import { isPlainCall } from "./canonicalize.ts";

function argsOf(expr: Expr | undefined, operator: Pick<Operator, "op">): readonly Expr[] {
  return expr && isPlainCall(expr) && expr.op === operator.op ? expr.args : [];
}

/** Whether two constants are the same, but for their rounding to the dtype of `x`, or to float32. */
function isNear(a: number | null | undefined, b: number, x: Expr): boolean {
  const tolerance = typeOf(x).dtype === "float16" ? 2 ** -11 : 1e-6;
  return typeof a === "number" && Math.abs(a - b) <= tolerance * Math.abs(b);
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
    return scale === 1 && isNear(gate.attrs.alpha, 1 / 6, x) && gate.attrs.beta === 0.5 ? op.hardSwish(x) : undefined;
  }
  if (isCall(gate, op.clip)) {
    const [source, shift] = shifted(gate.args[0]);
    return source === x && shift === 3 && gate.attrs.min === 0 && gate.attrs.max === 6 && isNear(scale, 1 / 6, x)
      ? op.hardSwish(x)
      : undefined;
  }
  const [odd, shift] = shifted(gate);
  const inner = argsOf(odd, op.erf).map((arg) => factorsOf(arg))[0];
  const isGelu = shift === 1 && scale === 0.5 && inner?.factors.length === 1 && inner.factors[0] === x &&
    isNear(inner.scale, Math.SQRT1_2, x);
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

/** The operand of 1 / sqrt(…), in any of its spellings. */
function underInverseRoot(expr: Expr): Expr | undefined {
  const [numerator, denominator] = argsOf(expr, op.divide);
  const root = numerator && scalarOf(numerator) === 1 ? denominator : argsOf(expr, op.reciprocal)[0];
  const [base, exponent] = argsOf(expr, op.power);
  if (exponent && scalarOf(exponent) === -0.5) return base;
  return argsOf(root, op.sqrt)[0] ?? argsOf(expr, op.rsqrt)[0];
}

/** The x and the y of x / sqrt(y). */
function overRoot(expr: Expr): readonly (Expr | undefined)[] {
  const [numerator, denominator] = argsOf(expr, op.divide);
  if (numerator) return [numerator, argsOf(denominator, op.sqrt)[0]];
  const [a, b] = argsOf(expr, op.multiply);
  if (!a) return [];
  return underInverseRoot(b) ? [a, underInverseRoot(b)] : [b, underInverseRoot(a)];
}

/** x / sqrt(mean(x²) + epsilon) is an RMS norm, and a layer norm if x is some y - mean(y). Its weights do nothing. */
function normalization(expr: Expr): Expr | undefined {
  const [x, power] = overRoot(expr);
  const [meanSquare = power, epsilon = 0] = shifted(power);
  const [squares, count] = meanOf(meanSquare);
  const [base, other] = argsOf(squares, op.multiply);
  if (!x || !count || base !== x || other !== x || !(epsilon >= 0)) return undefined;
  const [ones, zeros] = [1, 0].map((value) =>
    op.broadcastTo(constant(value, typeOf(x).dtype), { shape: shapeOf(x).slice(-count) })
  );
  const [uncentred, mean] = argsOf(x, op.subtract);
  const [averaged, meanCount] = meanOf(mean);
  const isCentred = averaged === uncentred && meanCount === count;
  return isCentred ? op.layerNorm(uncentred, ones, zeros, { epsilon }) : op.rmsNorm(x, ones, { epsilon });
}

const isNorm = (expr: Expr | undefined): boolean => isCall(expr, op.layerNorm) || isCall(expr, op.rmsNorm);

/** Takes a scale or a shift that follows a norm into its weights, unless working those out would round them to 16 bits. */
function affine(expr: Expr, isShared: (expr: Expr) => boolean): Expr | undefined {
  const isScale = argsOf(expr, op.multiply).length > 0;
  const operands = isScale ? argsOf(expr, op.multiply) : argsOf(expr, op.add);
  const [norm, by] = isNorm(operands[0]) ? operands : operands.toReversed();
  if (!isNorm(norm) || !isPlainCall(norm) || isShared(norm)) return undefined;
  const [x, ...weights] = norm.args;
  if (![by, ...weights].every(isConstant) || !equalShapes(shapeOf(by), shapeOf(weights[0]))) return undefined;
  const changed = isScale ? weights : weights.slice(1);
  const isTrivial = (values: Expr): boolean => numbersOf(values).every((value) => value === 0 || value === 1);
  if (changed.length === 0 || (isHalf(typeOf(x).dtype) && !changed.every(isTrivial))) return undefined;
  const updated = isScale ? weights.map((each) => op.multiply(each, by)) : [weights[0], op.add(weights[1], by)];
  return withChildren(norm, [x, ...updated]);
}

export function foldPattern(expr: Expr, isShared: (expr: Expr) => boolean): Expr | undefined {
  if (!isPlainCall(expr) || !isKnown(expr.type) || !isFloat(expr.type.dtype)) return undefined;
  const whole = activation(expr) ?? normalization(expr) ?? affine(expr, isShared);
  // A scalar of higher rank would have stretched the result.
  return whole && equalShapes(shapeOf(whole), expr.type.shape) ? whole : undefined;
}
