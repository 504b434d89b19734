// Fourier transforms, as matrix products, and their windows.

import type { DType } from "../../../tir/mod.ts";
import { constant, type Expr } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, inverse, range, shapeOf, typeOf } from "../../ops/mod.ts";
import { type Dim, dim } from "../../shape/mod.ts";
import { forAxes, provided } from "../cases.ts";
import { as, type Converter, type Converters, fixed, type Node, scalar } from "../node.ts";
import { dtypeOfCode } from "../tensors.ts";
import { positions } from "./indexing.ts";
import { sizeOf } from "./shapes.ts";

/** The table of angles takes the square of this. */
const MAX_LENGTH = 8192;
/** Where the mel scale turns from linear to logarithmic. */
const MEL_BREAK_HERTZ = 700;

interface Transform {
  readonly length: Dim;
  readonly isOneSided: boolean;
  readonly isInverse: boolean;
}

const binsOf = (length: Dim): Dim => dim.add(dim.floorDiv(length, 2), 1);

/** Along the last axis but one. The last has a real part, and may have an imaginary one. */
function fourier(x: Expr, { length, isOneSided, isInverse }: Transform): Expr {
  const { shape, dtype } = typeOf(x);
  const given = dim.min(shape.at(-2)!, isOneSided && isInverse ? binsOf(length) : length);
  const results = isOneSided && !isInverse ? binsOf(length) : length;
  const index = positions(given, 0, 2);
  const size = sizeOf(length);
  const quarters = op.multiply(op.multiply(index, op.arange({ length: results })), isInverse ? 4 : -4);
  // In half of a spectrum, each bin stands for its mirror image too, unless it is its own.
  const isOwnMirror = op.equal(op.mod(op.multiply(index, 2), size), 0);
  const copies = isOneSided ? op.where(isOwnMirror, constant(1, dtype), 2) : constant(1, dtype);
  const scaled = (wave: Expr): Expr => isInverse ? op.divide(op.multiply(wave, copies), as(size, dtype)) : wave;
  const [cos, sin] = [op.add(quarters, size), quarters].map((steps) => scaled(sine(steps, length, dtype)));
  const [real, imaginary] = range(fixed(shape.at(-1)!)).map((part) =>
    op.squeeze(op.narrow(op.narrow(x, -2, 0, given), -1, part, 1), { axes: [-1] })
  );
  const parts = imaginary
    ? [
      op.subtract(op.matmul(real, cos), op.matmul(imaginary, sin)),
      op.add(op.matmul(real, sin), op.matmul(imaginary, cos)),
    ]
    : [op.matmul(real, cos), op.matmul(real, sin)];
  const kept = isOneSided && isInverse ? parts.slice(0, 1) : parts;
  return op.concat(kept.map((part) => op.expandDims(part, { axes: [-1] })), { axis: -1 });
}

function withinLimit(length: Dim, transform: () => Expr): Expr {
  const fits = dim.min(dim.whetherLess(0, length), dim.whetherLess(length, MAX_LENGTH + 1));
  return provided(fits, `Weft has Fourier transforms of 1 to ${MAX_LENGTH} points`, transform);
}

/** An angle over an extent. */
function over(angle: number, extent: Dim, dtype: DType): Expr {
  return typeof extent === "number" ? constant(angle / extent, dtype) : op.divide(angle, as(sizeOf(extent), dtype));
}

/** Of so many `length`ths of a quarter turn. Folding in integers makes the zeros exact, and the wave symmetric. */
function sine(steps: Expr, length: Dim, dtype: DType): Expr {
  const [quarter, half, whole] = [1, 2, 4].map((quarters) => sizeOf(dim.mul(length, quarters)));
  const folded = op.subtract(quarter, op.abs(op.subtract(op.mod(op.add(steps, quarter), whole), half)));
  return op.sin(op.multiply(as(folded, dtype), over(Math.PI / 2, length, dtype)));
}

function wide(dtype: DType): DType {
  return dtype === "float64" ? dtype : "float32";
}

/** The one element of an input that is a length. */
function lengthAt(node: Node, position: number): Dim {
  return dim.max(node.dims(position)[0], 0);
}

function dft(node: Node): Expr {
  const rank = node.shape.length;
  const kind = { isOneSided: node.flag("onesided"), isInverse: node.flag("inverse") };
  const along = (axis: number): Expr => {
    ensure(axis < rank - 1, "its last axis holds the parts of a number, and cannot be transformed");
    const axes = range(rank).toSpliced(axis, 1).toSpliced(-1, 0, axis);
    const extent = node.shape[axis];
    const implied = kind.isOneSided && kind.isInverse ? dim.max(dim.mul(dim.sub(extent, 1), 2), 0) : extent;
    const length = node.inputs[1] ? lengthAt(node, 1) : implied;
    return withinLimit(
      length,
      () => op.transpose(fourier(op.transpose(node.x, { axes }), { ...kind, length }), { axes: inverse(axes) }),
    );
  };
  return node.inputs[2] ? forAxes(node, 2, rank, ([axis]) => along(axis)) : along(node.axis(node.opset < 20 ? 1 : -2));
}

function stft(node: Node): Expr {
  const [step] = node.dims(1);
  const window = node.inputs[2];
  const length = node.inputs[3] ? lengthAt(node, 3) : shapeOf(node.input(2))[0];
  // Exporters leave out the last axis of a real signal.
  const signal = node.shape.length === 2 ? op.expandDims(node.x, { axes: [-1] }) : node.x;
  const transform = (): Expr => {
    const count = dim.add(dim.floorDiv(dim.sub(node.shape[1], length), dim.max(step, 1)), 1);
    const starts = op.multiply(op.expandDims(op.arange({ length: count }), { axes: [1] }), sizeOf(step));
    const frames = op.take(signal, op.add(starts, op.arange({ length })), { axis: 1 });
    const shaped = window ? op.multiply(frames, op.expandDims(window, { axes: [-1] })) : frames;
    return fourier(shaped, { length, isOneSided: node.flag("onesided", true), isInverse: false });
  };
  return provided(dim.whetherLess(0, step), "its step must be positive", () => withinLimit(length, transform));
}

/** A sum of cosines of 0, 1, 2, … turns, with these weights. */
function window(...weights: number[]): Converter {
  return (node) => {
    const [length] = node.dims(0);
    const dtype = dtypeOfCode(node.number("output_datatype", 1));
    const period = node.flag("periodic", true) ? length : dim.sub(length, 1);
    const angles = op.multiply(op.arange({ length, dtype: wide(dtype) }), over(2 * Math.PI, period, wide(dtype)));
    const terms = weights.map((weight, turns) => op.multiply(op.cos(op.multiply(angles, turns)), weight));
    return as(terms.reduce((a, b) => op.add(a, b)), dtype);
  };
}

/** Triangles, whose corners are evenly spaced in mels and then rounded down to bins. */
function melWeightMatrix(node: Node): Expr {
  const bands = lengthAt(node, 0);
  const length = lengthAt(node, 1);
  const [rate, low, high] = [2, 3, 4].map((position) => as(scalar(node.input(position)), "float32"));
  const real = (extent: Dim): Expr => as(sizeOf(extent), "float32");
  // A mel is this times a constant, which cancels.
  const [first, last] = [low, high].map((hertz) => op.log1p(op.divide(hertz, MEL_BREAK_HERTZ)));
  const spacing = op.divide(op.subtract(last, first), real(dim.add(bands, 2)));
  const [left, peak, right] = range(3).map((corner) => {
    const mels = op.add(op.multiply(op.add(op.arange({ length: bands, dtype: "float32" }), corner), spacing), first);
    const hertz = op.multiply(op.expm1(mels), MEL_BREAK_HERTZ);
    return op.floor(op.divide(op.multiply(hertz, real(dim.add(length, 1))), rate));
  });
  const bin = as(positions(binsOf(length), 0, 2), "float32");
  const edge = op.where(op.less(bin, peak), left, right);
  const slope = op.divide(op.abs(op.subtract(bin, edge)), op.maximum(op.abs(op.subtract(peak, edge)), 1));
  const isInside = op.logicalAnd(op.greater(bin, left), op.less(bin, right));
  const weights = op.where(op.equal(bin, peak), 1, op.where(isInside, slope, 0));
  return as(weights, dtypeOfCode(node.number("output_datatype", 1)));
}

export const SIGNALS: Converters = {
  DFT: dft,
  MelWeightMatrix: melWeightMatrix,
  STFT: stft,
  HannWindow: window(0.5, -0.5),
  HammingWindow: window(25 / 46, -21 / 46),
  BlackmanWindow: window(0.42, -0.5, 0.08),
};
