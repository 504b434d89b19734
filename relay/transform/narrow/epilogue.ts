// What follows a narrow layer runs once for each of its results, and a shallow layer has few multiply-adds to share
// that among. These rules leave one multiply-add, a clamp and a rounding.

import * as op from "../../ops/api.ts";
import { isConstant, numbersOf, scalarOf } from "../../evaluate/mod.ts";
import { type Call, constant, definitionOf, type Expr, isCall } from "../../ir/mod.ts";
import { dotConv, roundInto, shapeOf, typeOf, wideningConv } from "../../ops/mod.ts";
import { equalShapes } from "../../shape/mod.ts";
import { isPlainCall } from "../canonicalize.ts";
import { isMovableBias, withConstant } from "../fold_scale_axis.ts";

type IsShared = (expr: Expr) => boolean;

/** x · scale + shift, with constants for those two. */
interface Affine {
  readonly x: Expr;
  readonly scale: Expr;
  readonly shift: Expr;
}

/** An epilogue is not followed further back than this. */
const MAX_STEPS = 8;

/** Whether a value comes from one that passes the test, by elementwise operators alone. */
export function follows(x: Expr, test: (source: Expr) => boolean, steps = MAX_STEPS): boolean {
  if (test(x)) return true;
  return steps > 0 && isPlainCall(x) && definitionOf(x.op).pattern === "elementwise" && x.op !== op.dequantize.op &&
    x.args.some((arg) => !isConstant(arg) && follows(arg, test, steps - 1));
}

const isNarrowLayer = (x: Expr): boolean => isCall(x, dotConv) || isCall(x, wideningConv);

function affineOf(expr: Expr, isShared: IsShared): Affine {
  const product = withConstant(expr, op.multiply);
  const sum = withConstant(expr, op.add);
  const identity = (x: Expr): Affine => ({ x, scale: constant(1), shift: constant(0) });
  const step = product ?? sum;
  if (!step) return identity(expr);
  const bias = withConstant(step.x, op.add)?.constant;
  const endsHere = isShared(step.x) || (bias && !isMovableBias(bias));
  const inner = endsHere ? identity(step.x) : affineOf(step.x, isShared);
  return product ? times(inner, step.constant) : { ...inner, shift: op.add(inner.shift, step.constant) };
}

function times({ x, scale, shift }: Affine, factor: Expr): Affine {
  return { x, scale: op.multiply(scale, factor), shift: op.multiply(shift, factor) };
}

const decomposed = ({ x, scale, shift }: Affine): Expr => op.add(op.multiply(x, scale), shift);

/** A clip or a relu before a quantisation is the same after it, where its limits mostly become the levels' own. */
function clampOf(x: Expr, scale: Expr, isShared: IsShared): { x: Expr; min: number | null; max: number | null } {
  const applies = (isCall(x, op.clip) || isCall(x, op.relu)) && !isShared(x) &&
    numbersOf(scale).every((each) => each > 0);
  const { min, max } = isCall(x, op.clip) ? x.attrs : { min: 0, max: null };
  return applies && (min ?? -Infinity) <= (max ?? Infinity)
    ? { x: (x as Call).args[0], min, max }
    : { x, min: null, max: null };
}

/** Undefined unless the value is int32 sums, and its constants fit. */
function inFixedPoint({ x, scale, shift }: Affine, zeroPoint: number, levels: op.Levels): Expr | undefined {
  if (!isCall(x, op.cast) || typeOf(x.args[0]).dtype !== "int32") return undefined;
  const largest = numbersOf(scale).reduce((most, each) => Math.max(most, Math.abs(each)), 0);
  const bits = 29 - Math.floor(Math.log2(largest));
  const bias = op.round(op.divide(shift, scale));
  if (!(bits > 0 && bits < 63 && numbersOf(bias).every((each) => Math.abs(each) < 2 ** 27))) return undefined;
  const [offset, multiplier] = [bias, op.round(op.multiply(scale, 2 ** bits))].map((each) =>
    op.cast(each, { dtype: "int32" })
  );
  return op.requantize(op.add(x.args[0], offset), multiplier, { ...levels, shift: bits, zeroPoint });
}

function foldQuantize(expr: Call & { attrs: op.QuantizeAttrs }, isShared: IsShared): Expr | undefined {
  const { args: [x, scale], attrs: { fixedPoint, dtype, min, max } } = expr;
  const zero = scalarOf(expr.args[2]);
  if (zero === undefined || !isConstant(scale) || !equalShapes(shapeOf(x), shapeOf(expr))) return undefined;
  const clamp = clampOf(x, scale, isShared);
  // For each limit, the level that it is in each channel.
  const [lows, highs] = ([[clamp.min, min], [clamp.max, max]] as const).map(([limit, open]) =>
    limit === null
      ? [open]
      : numbersOf(scale).map((step) => Math.max(min, Math.min(max, Math.round(limit / step) + zero)))
  );
  const levels = { dtype, min: lows.reduce((a, b) => Math.min(a, b)), max: highs.reduce((a, b) => Math.max(a, b)) };
  const clamped = (value: Expr, offset: number): Expr =>
    ([[op.maximum, lows], [op.minimum, highs]] as const).reduce((kept, [bound, limits]) => {
      if (new Set(limits).size === 1) return kept;
      return bound(
        kept,
        op.reshape(constant(limits.map((limit) => limit - offset), typeOf(value).dtype), { shape: shapeOf(scale) }),
      );
    }, value);

  const steps = times(affineOf(clamp.x, isShared), op.reciprocal(scale));
  const fixed = fixedPoint && inFixedPoint(steps, zero, levels);
  if (fixed) return clamped(fixed, 0);
  // Halves go to the even integer, so only an even part of the zero point can be added before the rounding.
  const odd = zero & 1;
  return roundInto(clamped(decomposed({ ...steps, shift: op.add(steps.shift, zero - odd) }), odd), {
    ...levels,
    zeroPoint: odd,
  });
}

export function foldEpilogue(expr: Expr, isShared: IsShared): Expr | undefined {
  if (!isPlainCall(expr)) return undefined;
  if (isCall(expr, op.quantize)) return follows(expr.args[0], isNarrowLayer) ? foldQuantize(expr, isShared) : undefined;
  const isStep = typeOf(expr.args[0] ?? expr).dtype === "float32" && withConstant(expr, op.add);
  return isStep && follows(expr, isNarrowLayer) ? decomposed(affineOf(expr, isShared)) : undefined;
}
