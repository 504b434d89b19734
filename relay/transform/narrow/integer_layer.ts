// A layer on integers with zero points, in dot products of the integers as they are stored:
//
//   Σ (x - zx)(w - zw)  =  Σ x·w  -  zw · Σ x  -  zx · Σ (w - zw)

import { bitsOf, type DType, type WordField } from "../../../tir/mod.ts";
import { constantValueOf, scalarOf } from "../../evaluate/mod.ts";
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

/** The two parts of a layer's sums, with channels last. The `offset` depends only on the weights and the zero points. */
export function integerSums(layer: Layer, x: Integers, w: Integers): { sums: Expr; offset?: Expr } | undefined {
  const dtypes = [x, w].map(({ values }) => typeOf(values).dtype);
  if (!dtypes.every((dtype) => ["int8", "uint8", "int16"].includes(dtype)) || !isScalar(x.zero)) return undefined;
  const [input, stored] = [x, w].map(({ values }) => dtypes.includes("int16") ? castTo(values, "int16") : values);
  const form = channelsLastFormOf(layer);
  const weights = form.weights(stored);
  const [depth, outputs] = shapeOf(weights).slice(-2);
  const fillsWords = layer.groups === 1 ||
    (dim.isStatic([depth, outputs]) && Number(depth) % perWord(typeOf(input).dtype) === 0);
  if (!fillsWords || shapeOf(weights).includes(0) || shapeOf(w.zero).filter((extent) => extent !== 1).length > 1) {
    return undefined;
  }

  const inputZero = op.reshape(x.zero, { shape: [] });
  const weightZero = castTo(op.reshape(w.zero, { shape: [-1] }), "int32");
  // Extents that differ may still fill the same number of words.
  const turned = form.input(input);
  const shape = shapeOf(turned).with(-1, dim.mul(depth, layer.groups));
  const rows = equalShapes(shape, shapeOf(turned)) ? turned : op.reshape(turned, { shape });
  const dots = (by: Expr): Expr =>
    dotConv(rows, packWords(by), castTo(inputZero, typeOf(input).dtype), {
      ...form.attrs,
      fields: [fieldOf(input, x.zero), typeOf(by).dtype as WordField],
    });
  function windowSums(): Expr {
    const shape = shapeOf(weights).with(-1, layer.groups);
    const sums = dots(op.broadcastTo(constant(1, dtypes.includes("int16") ? "int16" : "int8"), { shape }));
    if (layer.groups === 1) return sums;
    const groupOf = op.divide(op.arange({ length: outputs, dtype: "int32" }), Number(outputs) / layer.groups);
    return op.take(sums, groupOf, { axis: -1 });
  }
  const centred = op.subtract(castTo(weights, "int32"), weightZero);
  const totals = op.sum(centred, { axes: range(shapeOf(weights).length - 1) });
  return {
    sums: isZeros(w.zero) ? dots(weights) : op.subtract(dots(weights), op.multiply(windowSums(), weightZero)),
    offset: isZeros(x.zero) ? undefined : op.negative(op.multiply(totals, castTo(inputZero, "int32"))),
  };
}

/** The exact int32 result of a layer, if dot products suit it. */
export function integerLayer(layer: Layer, x: Integers, w: Integers): Expr | undefined {
  const parts = integerSums(layer, x, w);
  return parts && channelsLastFormOf(layer).result(parts.offset ? op.add(parts.sums, parts.offset) : parts.sums);
}
