// Between real numbers and the integers that stand for them: real = scale · (integer - zero point).

import { compute, reduceAxis, reducers, stretched } from "../../te/mod.ts";
import { bitsOf, type DType, type Expr as Scalar, int32, isInt, limitsOf, reinterpret, select } from "../../tir/mod.ts";
import { type Compute, defineOperator, type KnownType, type Operator, tensorType, tupleType } from "../ir/mod.ts";
import { broadcastShapes, dtypeOf, ensure } from "./common.ts";

/** The integers that a result is kept to. */
export interface Levels {
  readonly dtype: DType;
  readonly min: number;
  readonly max: number;
}

/** Attributes of {@link quantize}. By default, `min` and `max` are the dtype's own. */
export interface QuantizeAttrs extends Levels {
  /** Whether, straight after an integer layer, it is to be worked out in integers alone. */
  readonly fixedPoint: boolean;
}

const LEVELS = { dtype: undefined, min: null, max: null };

function withLimits<A extends Levels>(attrs: A): A {
  ensure(isInt(attrs.dtype) && bitsOf(attrs.dtype) <= 16, "the dtype must be an integer of 8 or 16 bits");
  const [least, greatest] = limitsOf(attrs.dtype).map(Number);
  const min = attrs.min ?? least;
  const max = attrs.max ?? greatest;
  ensure(
    [min, max].every(Number.isInteger) && least <= min && min <= max && max <= greatest,
    "min and max must be values of the dtype, in order",
  );
  return { ...attrs, min, max };
}

const broadcastType = (args: readonly KnownType[], dtype: DType): KnownType =>
  tensorType(broadcastShapes(args.map(({ shape }) => shape)), dtype);

function pointwise<A>(formula: (values: Scalar[], attrs: A) => Scalar): Compute<A> {
  return (args, attrs, result) => {
    const readers = args.map((arg) => stretched(arg, result.shape));
    return result.each((at) => formula(readers.map((read) => read(at)), attrs).cast(result.dtype));
  };
}

/** From 2²³ on, floats are whole, so adding this rounds, and leaves the integer in the low bits. A conversion takes longer. */
const ROUNDER = 1.5 * 2 ** 23;

/** Only the low 16 bits are right. Halves go to the even integer. */
function rounded(value: Scalar): Scalar {
  return reinterpret(value.add(ROUNDER), "int32");
}

/** The integer nearest to `steps` from the zero point, kept from `min` to `max`. Only its low 16 bits are right. */
export function levelOf(steps: Scalar, zero: Scalar, min: number, max: number): Scalar {
  const limit = (level: number): Scalar => zero.neg().add(level).cast("float32");
  return rounded(steps.max(limit(min)).min(limit(max))).add(zero);
}

/**
 * Takes float32s, a scale and an integer zero point, which broadcast. Gives round(x / scale) + zero point, kept from
 * `min` to `max`. Halves go to the even integer, and NaN to any.
 */
export const quantize: Operator<QuantizeAttrs> = defineOperator<QuantizeAttrs>({
  name: "quantize",
  pattern: "elementwise",
  arity: 3,
  attributes: { ...LEVELS, fixedPoint: false },
  normalize: withLimits,
  relation(args, { dtype }) {
    ensure(
      dtypeOf(args.slice(0, 2)) === "float32" && isInt(args[2].dtype),
      "it takes float32s, and an integer zero point",
    );
    return broadcastType(args, dtype);
  },
  compute: pointwise(([x, scale, zero], { min, max }) => levelOf(x.div(scale), zero.cast("int32"), min, max)),
});

const extremes = reducers.commReducer(
  ([low, high]: readonly Scalar[], [a, b]: readonly Scalar[]) => [low.min(a), high.max(b)],
  () => [Infinity, -Infinity],
);

/** A tuple of float32s as uint8s, and the scale and zero point that spread the levels over their range and zero. */
export const quantizeToRange: Operator<Record<never, never>> = defineOperator({
  name: "quantizeToRange",
  pattern: "opaque",
  arity: 1,
  relation([x]) {
    ensure(x.dtype === "float32", "it takes float32s");
    return tupleType([tensorType(x.shape, "uint8"), tensorType([], "float32"), tensorType([], "uint8")]);
  },
  compute([x], _, levels, scaleResult, zeroResult) {
    const axes = x.shape.map((extent) => reduceAxis([0, extent]));
    const value = x(...axes);
    const [least, greatest] = x.rank === 0
      ? [x, x]
      : compute([], () => extremes([value, value], axes), { name: "range" });
    const low = least().min(0);
    const high = greatest().max(0);
    const scale = scaleResult.each(() => select(low.eq(high), 1, high.sub(low).div(255)));
    const zero = zeroResult.each(() => levelOf(low.neg().div(scale()), int32(0), 0, 255).cast("uint8"));
    return [
      levels.each((at) => levelOf(x(...at).div(scale()), zero().cast("int32"), 0, 255).cast("uint8")),
      scale,
      zero,
    ];
  },
});

/** Takes integers, a float32 scale and an integer zero point, which broadcast. Gives scale · (x - zero point). */
export const dequantize: Operator<Record<never, never>> = defineOperator({
  name: "dequantize",
  pattern: "elementwise",
  arity: 3,
  relation(args) {
    const [x, scale, zero] = args;
    ensure(
      isInt(x.dtype) && scale.dtype === "float32" && isInt(zero.dtype),
      "it takes integers, a float32 scale, and integers",
    );
    return broadcastType(args, "float32");
  },
  compute: pointwise(([x, scale, zero]) => scale.mul(x.cast("int32").sub(zero.cast("int32")).cast("float32"))),
});

/** Takes int32s and multipliers, which broadcast. Gives x · multiplier / 2^`shift`, rounded with halves up, plus `zeroPoint`. */
export const requantize: Operator<Levels & { shift: number; zeroPoint: number }> = defineOperator({
  name: "requantize",
  pattern: "elementwise",
  arity: 2,
  attributes: { ...LEVELS, shift: undefined, zeroPoint: 0 },
  normalize: withLimits,
  relation(args, { dtype, shift }) {
    ensure(dtypeOf(args) === "int32", "it takes int32s");
    ensure(Number.isInteger(shift) && shift > 0 && shift < 63, "the shift must be from 1 to 62");
    return broadcastType(args, dtype);
  },
  compute: pointwise(([x, multiplier], { shift, zeroPoint, min, max }) =>
    x.cast("int64").mul(multiplier.cast("int64")).add(1n << BigInt(shift - 1)).shiftRight(shift).add(zeroPoint).max(min)
      .min(max)
  ),
});

/** {@link quantize}, once its scale has been folded into what comes before. */
export const roundInto: Operator<Levels & { zeroPoint: number }> = defineOperator({
  name: "roundInto",
  pattern: "elementwise",
  arity: 1,
  attributes: { ...LEVELS, zeroPoint: 0 },
  relation: (args, { dtype }) => broadcastType(args, dtype),
  compute: pointwise(([x], { min, max, zeroPoint }) =>
    rounded(x.max(min - zeroPoint).min(max - zeroPoint)).add(zeroPoint)
  ),
});
