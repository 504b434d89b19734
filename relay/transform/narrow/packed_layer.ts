// Layers whose weights are a few bits each, with a scale for each block of inputs.

import { isHalf, limitsOf } from "../../../tir/mod.ts";
import { constantValueOf, isConstant } from "../../evaluate/mod.ts";
import { constant, type Expr, isCall } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { packedDense, packWords, range, shapeOf, typeOf } from "../../ops/mod.ts";
import { type Dim, dim, equalShapes } from "../../shape/mod.ts";
import { isPlainCall } from "../canonicalize.ts";
import type { Layer } from "../layers.ts";
import { castTo, isScalar, rangeOf } from "./integer_layer.ts";

/** The weights `[inputs, outputs]` of a matrix product: scale · (field - zero point). */
export interface PackedWeights {
  /** uint8s `[blocks, bytes, outputs]`. Each holds neighbouring inputs' unsigned fields, the first in its low bits. */
  readonly bytes: Expr;
  readonly bits: number;
  /** `[blocks, outputs]` */
  readonly scales: Expr;
  /** `[blocks, outputs]`, or one for all. */
  readonly zeros: Expr;
}

/** Scales and zero points are few, so they are widened now, where folding would leave them narrow. */
function evaluated(x: Expr): Expr {
  return isConstant(x) ? constant(constantValueOf(x)!) : x;
}

/** A block's bytes must fill whole words, unless it is the only one. */
export function packedLayer(x: Expr, { bytes, bits, scales, zeros }: PackedWeights, mayRoundInput: boolean): Expr {
  const rows = shapeOf(x).length === 1 ? op.expandDims(x, { axes: [0] }) : x;
  const parameters = [castTo(scales, "float32"), castTo(zeros, "float32")].map(evaluated);
  const y = packedDense(castTo(rows, "float32"), packWords(bytes), parameters, { bits, mayRoundInput });
  return castTo(rows === x ? y : op.squeeze(y, { axes: [0] }), typeOf(x).dtype);
}

/** The narrowest field that holds a value below 256. */
export function bitsToHold(greatest: number): number {
  return [2, 4].find((bits) => greatest < 2 ** bits) ?? 8;
}

/** Unsigned values of so many bits, as bytes that each hold neighbours along the last axis. */
export function packFields(values: Expr, bits: number): Expr {
  const shape = shapeOf(values);
  const count = 8 / bits;
  const length = dim.ceilDiv(shape.at(-1)!, count);
  const whole = op.pad(castTo(values, "uint8"), { after: [dim.sub(dim.mul(length, count), shape.at(-1)!)] });
  const grouped = op.reshape(whole, { shape: [...shape.with(-1, length), count] });
  return op.sum(op.multiply(grouped, constant(range(count).map((i) => 2 ** (i * bits)), "uint8")), { axes: [-1] });
}

/** The first `length` fields of each row of bytes. */
export function unpackFields(bytes: Expr, bits: number, length: Dim): Expr {
  const count = 8 / bits;
  const shape = shapeOf(bytes);
  const shifts = constant(range(count).map((i) => i * bits), "uint8");
  const fields = op.bitwiseAnd(op.rightShift(op.expandDims(bytes, { axes: [-1] }), shifts), 2 ** bits - 1);
  return op.narrow(op.reshape(fields, { shape: shape.with(-1, dim.mul(shape.at(-1)!, count)) }), -1, 0, length);
}

/** Repeats each value along an axis for a block of positions, of which there are `length` in all. */
export function spreadOverBlocks(values: Expr, axis: number, blockSize: number, length: Dim): Expr {
  return op.take(values, op.divide(op.arange({ length, dtype: "int32" }), blockSize), { axis });
}

/** A scale or a zero point of a matrix, with one value for each block of `blockSize` along the inputs. */
interface Blocked {
  readonly values: Expr;
  /** Infinite if it does not vary along them. */
  readonly blockSize: number;
}

function asBlocked(x: Expr, inputAxis: number): Blocked | undefined {
  if ((shapeOf(x).at(inputAxis) ?? 1) === 1) return { values: x, blockSize: Infinity };
  if (isCall(x, op.cast)) return asBlocked(x.args[0], inputAxis);
  if (!isCall(x, op.take) || x.attrs.axis !== inputAxis + 2 || shapeOf(x.args[1]).length !== 1) return undefined;
  const blocks = Array.from(constantValueOf(x.args[1])!.data as Int32Array, Number);
  const blockSize = blocks.includes(1) ? blocks.indexOf(1) : blocks.length;
  const isEven = blocks.every((block, i) => block === Math.floor(i / blockSize)) &&
    shapeOf(x.args[0]).at(inputAxis) === Math.ceil(blocks.length / blockSize);
  return isEven ? { values: x.args[0], blockSize } : undefined;
}

/** A matrix product's weights, if they are dequantised from integers of up to 8 bits, in as few bits as hold them. */
export function asPackedWeights({ call, inputAxis }: Layer): PackedWeights | undefined {
  return isCall(call, op.conv) ? undefined : packedFormOf(call.args[1], inputAxis);
}

function packedFormOf(weights: Expr, inputAxis: number): PackedWeights | undefined {
  if (!isPlainCall(weights)) return undefined;
  if (isCall(weights, op.cast)) {
    return isHalf(weights.attrs.dtype) ? packedFormOf(weights.args[0], inputAxis) : undefined;
  }
  if (isCall(weights, op.transpose)) return packedFormOf(weights.args[0], weights.attrs.axes.at(inputAxis)! - 2);
  if (!isCall(weights, op.dequantize)) return undefined;
  const [values] = weights.args;
  const isBytes = limitsOf(typeOf(values).dtype)[1] < 256 && equalShapes(shapeOf(values), shapeOf(weights));
  const [scale, zero] = weights.args.slice(1).map((each) => asBlocked(each, inputAxis));
  if (!isBytes || !scale || !zero || shapeOf(values).includes(0)) return undefined;

  const byOutput = (x: Expr): Expr => inputAxis === -1 ? x : op.transpose(x);
  const [outputs, inputs] = shapeOf(byOutput(values)) as number[];
  const [low, high] = rangeOf(values);
  const bits = bitsToHold(high - low);
  const blockSize = Math.min(scale.blockSize, zero.blockSize, inputs);
  const blocks = Math.ceil(inputs / blockSize);
  const agrees = [scale, zero].every((each) => [Infinity, blockSize].includes(each.blockSize));
  if (!agrees || (blocks > 1 && blockSize * bits % 32 !== 0)) return undefined;

  const fromLow = (x: Expr): Expr => op.subtract(castTo(x, "int32"), low);
  const fields = op.pad(byOutput(castTo(fromLow(values), "uint8")), { after: [blocks * blockSize - inputs] });
  const bytes = packFields(op.reshape(fields, { shape: [outputs, blocks, blockSize] }), bits);
  const forEachBlock = (x: Expr): Expr =>
    inputAxis === -1
      ? op.transpose(op.broadcastTo(x, { shape: [outputs, blocks] }))
      : op.broadcastTo(x, { shape: [blocks, outputs] });
  return {
    bytes: op.transpose(bytes, { axes: [1, 2, 0] }),
    bits,
    scales: forEachBlock(scale.values),
    zeros: fromLow(isScalar(zero.values) ? op.reshape(zero.values, { shape: [] }) : forEachBlock(zero.values)),
  };
}
