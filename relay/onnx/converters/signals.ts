// Fourier transforms, as matrix products, and their windows.

import type { DType } from "../../../tir/mod.ts";
import { type Expr, toAxis } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, inverse, range, shapeOf, typeOf } from "../../ops/mod.ts";
import { dim } from "../../shape/mod.ts";
import { as, type Converter, type Converters, fixed, type Node } from "../node.ts";
import { dtypeOfCode } from "../tensors.ts";
import { positions } from "./indexing.ts";

/** The table of angles takes the square of this. */
const MAX_LENGTH = 8192;

/** Along the last axis but one. The last has a real part, and may have an imaginary one. */
function fourier(
  x: Expr,
  length: number,
  { isOneSided, isInverse }: { isOneSided: boolean; isInverse: boolean },
): Expr {
  ensure(length > 0 && length <= MAX_LENGTH, `Weft has Fourier transforms of 1 to ${MAX_LENGTH} points`);
  const { shape, dtype } = typeOf(x);
  const given = dim.min(shape.at(-2)!, length);
  const bins = isOneSided ? (length >> 1) + 1 : length;
  const quarters = op.multiply(op.multiply(positions(given, 0, 2), op.arange({ length: bins })), isInverse ? 4 : -4);
  const [cos, sin] = [length, 0].map((phase) =>
    as(op.divide(sine(op.add(quarters, phase), length, dtype), isInverse ? length : 1), dtype)
  );
  const [real, imaginary] = range(fixed(shape.at(-1)!)).map((part) =>
    op.squeeze(op.narrow(op.narrow(x, -2, 0, given), -1, part, 1), { axes: [-1] })
  );
  const parts = imaginary
    ? [
      op.subtract(op.matmul(real, cos), op.matmul(imaginary, sin)),
      op.add(op.matmul(real, sin), op.matmul(imaginary, cos)),
    ]
    : [op.matmul(real, cos), op.matmul(real, sin)];
  return op.concat(parts.map((part) => op.expandDims(part, { axes: [-1] })), { axis: -1 });
}

/** Of so many `length`ths of a quarter turn. Folding in integers makes the zeros exact, and the wave symmetric. */
function sine(steps: Expr, length: number, dtype: DType): Expr {
  const folded = op.subtract(length, op.abs(op.subtract(op.mod(op.add(steps, length), 4 * length), 2 * length)));
  return op.sin(op.multiply(as(folded, wide(dtype)), Math.PI / 2 / length));
}

function wide(dtype: DType): DType {
  return dtype === "float64" ? dtype : "float32";
}

function dft(node: Node): Expr {
  const rank = node.shape.length;
  const axis = toAxis(node.opset < 20 ? node.number("axis", 1) : node.value(2, -2), rank);
  const kind = { isOneSided: node.flag("onesided"), isInverse: node.flag("inverse") };
  ensure(!kind.isOneSided || !kind.isInverse, "Weft has no one-sided inverse");
  const axes = range(rank).toSpliced(axis, 1).toSpliced(-1, 0, axis);
  const length = node.inputs[1] ? node.values(1)[0] : fixed(node.shape[axis]);
  return op.transpose(fourier(op.transpose(node.x, { axes }), length, kind), { axes: inverse(axes) });
}

function stft(node: Node): Expr {
  const step = node.values(1)[0];
  const window = node.inputs[2];
  const length = node.inputs[3] ? node.values(3)[0] : fixed(shapeOf(node.input(2))[0]);
  const count = dim.add(dim.floorDiv(dim.sub(node.shape[1], length), step), 1);
  // Exporters leave out the last axis of a real signal.
  const signal = node.shape.length === 2 ? op.expandDims(node.x, { axes: [-1] }) : node.x;
  const frames = op.take(signal, op.add(op.multiply(positions(count, 0, 2), step), op.arange({ length })), { axis: 1 });
  const shaped = window ? op.multiply(frames, op.expandDims(window, { axes: [-1] })) : frames;
  return fourier(shaped, length, { isOneSided: node.flag("onesided", true), isInverse: false });
}

/** A sum of cosines of 0, 1, 2, … turns, with these weights. */
function window(...weights: number[]): Converter {
  return (node) => {
    const length = node.values(0)[0];
    const dtype = dtypeOfCode(node.number("output_datatype", 1));
    const angles = op.multiply(
      op.arange({ length, dtype: wide(dtype) }),
      2 * Math.PI / (node.flag("periodic", true) ? length : length - 1),
    );
    return as(
      weights.map((weight, turns) => op.multiply(op.cos(op.multiply(angles, turns)), weight)).reduce((a, b) =>
        op.add(a, b)
      ),
      dtype,
    );
  };
}

export const SIGNALS: Converters = {
  DFT: dft,
  STFT: stft,
  HannWindow: window(0.5, -0.5),
  HammingWindow: window(25 / 46, -21 / 46),
  BlackmanWindow: window(0.42, -0.5, 0.08),
};
