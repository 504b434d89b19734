// A layer on integers with zero points, in dot products of the integers as they are stored:
//
//   Σ (x - zx)(w - zw)  =  Σ x·w  -  zw · Σ x  -  zx · Σ (w - zw)

import { bitsOf, type DType, type WordField } from "../../../tir/mod.ts";
import { constantValueOf, isConstant, scalarOf } from "../../evaluate/mod.ts";
import { constant, type Expr, isCall } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { dotConv, inverse, packWords, perWord, range, shapeOf, typeOf } from "../../ops/mod.ts";
import { dim, equalShapes } from "../../shape/mod.ts";
import type { Layer } from "../layers.ts";

export interface Integers {
  readonly values: Expr;
  readonly zero: Expr;
}

/** How a layer's operands and result are turned, for it to be a convolution with its channels last. */
export interface ChannelsLast {
  readonly attrs: Partial<op.ConvAttrs>;
  input(x: Expr): Expr;
  weights(w: Expr): Expr;
  result(y: Expr): Expr;
}

export function channelsLastFormOf({ call }: Layer): ChannelsLast {
  const rank = shapeOf(call.args[0]).length;
  if (isCall(call, op.conv)) {
    const attrs = { ...call.attrs, channelsLast: true };
    const space = range(rank - 2, 2);
    const turn = (axes: number[]) => (x: Expr): Expr => call.attrs.channelsLast ? x : op.transpose(x, { axes });
    return {
      attrs,
      input: turn([0, ...space, 1]),
      weights: turn([...space, 1, 0]),
      result: turn(inverse([0, ...space, 1])),
    };
  }
  return {
    attrs: {},
    input: (x) => rank === 1 ? op.reshape(x, { shape: [1, ...shapeOf(x)] }) : x,
    weights(w) {
      const matrix = call.op === op.dense.op ? op.transpose(w) : w;
      return op.reshape(matrix, { shape: [...Array(Math.max(0, rank - 2)).fill(1), ...shapeOf(matrix)] });
    },
    result: (y) => rank === 1 ? op.reshape(y, { shape: shapeOf(call) }) : y,
  };
}

export const isScalar = (x: Expr): boolean => shapeOf(x).every((extent) => extent === 1);

function isZeros(x: Expr): boolean {
  return (constantValueOf(x)?.data as Int32Array | undefined)?.every((value) => Number(value) === 0) ?? false;
}

export function castTo(x: Expr, dtype: DType): Expr {
  return typeOf(x).dtype === dtype ? x : op.cast(x, { dtype });
}

/** Only a quantisation's own limits show that no value has its top bit set. The zero point is what pads. */
function fieldOf(x: Expr, zero: Expr): WordField {
  const bounds = isCall(x, op.quantize) && bitsOf(x.attrs.dtype) === 8
    ? [x.attrs.min, x.attrs.max, scalarOf(zero)!]
    : [NaN];
  return bounds.every((bound) => bound >= 0 && bound < 128) ? "below128" : typeOf(x).dtype as WordField;
}

/** The least and the greatest of a constant's integers. */
export function rangeOf(x: Expr): [number, number] {
  const data = constantValueOf(x)!.data as Int32Array;
  let low = Infinity;
  let high = -Infinity;
  for (let i = 0; i < data.length; i++) {
    if (data[i] < low) low = data[i];
    if (data[i] > high) high = data[i];
  }
  return [low, high];
}

/**
 * Constant bytes as int8s, which the quick dot products pair with an unsigned input. If they can be counted from their
 * zero point, they are, and the input then need not be summed.
 */
function asSignedBytes(w: Integers): Integers & { readonly field: WordField } {
  const { dtype } = typeOf(w.values);
  if (bitsOf(dtype) !== 8 || !isConstant(w.values) || !isConstant(w.zero)) return { ...w, field: dtype as WordField };
  const [low, high] = rangeOf(w.values);
  const [zero] = rangeOf(w.zero);
  const fitsFromZero = low - zero >= -128 && high - zero <= 127;
  const origin = fitsFromZero ? zero : Math.ceil((low + high) / 2);
  const moved = (x: Expr): Expr => op.subtract(castTo(x, "int32"), origin);
  return {
    values: origin === 0 ? castTo(w.values, "int8") : castTo(moved(w.values), "int8"),
    zero: moved(w.zero),
    field: low - origin >= -64 && high - origin <= 64 ? "int8Within64" : "int8",
  };
}

/** The two parts of a layer's sums, with channels last. The `offset` depends only on the weights and the zero points. */
export function integerSums(layer: Layer, x: Integers, given: Integers): { sums: Expr; offset?: Expr } | undefined {
  const dtypes = [x, given].map(({ values }) => typeOf(values).dtype);
  if (!dtypes.every((dtype) => ["int8", "uint8", "int16"].includes(dtype)) || !isScalar(x.zero)) return undefined;
  if (shapeOf(given.values).includes(0)) return undefined;
  const isWide = dtypes.includes("int16");
  const input = isWide ? castTo(x.values, "int16") : x.values;
  const w = dtypes[0] === "uint8" && !isWide ? asSignedBytes(given) : { ...given, field: undefined };
  const stored = isWide ? castTo(w.values, "int16") : w.values;
  const form = channelsLastFormOf(layer);
  const weights = form.weights(stored);
  const [depth, outputs] = shapeOf(weights).slice(-2);
  const fillsWords = layer.groups === 1 ||
    (dim.isStatic([depth, outputs]) && Number(depth) % perWord(typeOf(input).dtype) === 0);
  if (!fillsWords || shapeOf(w.zero).filter((extent) => extent !== 1).length > 1) {
    return undefined;
  }

  const inputZero = op.reshape(x.zero, { shape: [] });
  const weightZero = castTo(op.reshape(w.zero, { shape: [-1] }), "int32");
  // Extents that differ may still fill the same number of words.
  const turned = form.input(input);
  const shape = shapeOf(turned).with(-1, dim.mul(depth, layer.groups));
  const rows = equalShapes(shape, shapeOf(turned)) ? turned : op.reshape(turned, { shape });
  const dots = (by: Expr, field = typeOf(by).dtype as WordField): Expr =>
    dotConv(rows, packWords(by), castTo(inputZero, typeOf(input).dtype), {
      ...form.attrs,
      fields: [fieldOf(input, x.zero), field],
    });
  function windowSums(): Expr {
    const shape = shapeOf(weights).with(-1, layer.groups);
    const sums = dots(op.broadcastTo(constant(1, isWide ? "int16" : "int8"), { shape }));
    if (layer.groups === 1) return sums;
    const groupOf = op.divide(op.arange({ length: outputs, dtype: "int32" }), Number(outputs) / layer.groups);
    return op.take(sums, groupOf, { axis: -1 });
  }
  const centred = op.subtract(castTo(weights, "int32"), weightZero);
  const totals = op.sum(centred, { axes: range(shapeOf(weights).length - 1) });
  const products = dots(weights, w.field);
  return {
    sums: isZeros(w.zero) ? products : op.subtract(products, op.multiply(windowSums(), weightZero)),
    offset: isZeros(x.zero) ? undefined : op.negative(op.multiply(totals, castTo(inputZero, "int32"))),
  };
}

/** The exact int32 result of a layer, if dot products suit it. */
export function integerLayer(layer: Layer, x: Integers, w: Integers): Expr | undefined {
  const parts = integerSums(layer, x, w);
  return parts && channelsLastFormOf(layer).result(parts.offset ? op.add(parts.sums, parts.offset) : parts.sums);
}
