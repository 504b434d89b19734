// Weights of a few bits, with a scale for each block.

import { isInt } from "../../../../tir/mod.ts";
import { constant, type Expr, toAxis } from "../../../ir/mod.ts";
import * as op from "../../../ops/api.ts";
import { ensure, range, shapeOf, typeOf } from "../../../ops/mod.ts";
import { dim } from "../../../shape/mod.ts";
import { constantValueOf } from "../../../evaluate/mod.ts";
import { packedLayer, spreadOverBlocks, unpackFields } from "../../../transform/mod.ts";
import { as, type Converters, fixed, full, type Node } from "../../node.ts";
import { plus } from "./fused.ts";

/** The `accuracy_level` at which the input may be rounded to int8. */
const INT8_ACCURACY = 4;

function bitsOfFields(node: Node): number {
  const bits = node.number("bits", 4);
  ensure([2, 4, 8].includes(bits), `its weights have ${bits} bits. Quantise the model to 2, 4 or 8`);
  return bits;
}

function blockSizeOf(node: Node, fallback?: number): number {
  const size = node.number("block_size", fallback);
  ensure(size >= 16 && Number.isInteger(Math.log2(size)), `its block_size is ${size}, and not a power of two from 16`);
  return size;
}

/** With `g_idx`, any input may belong to any block. Sorting the inputs by block would need them to be equally full. */
function ensureBlocksInOrder(node: Node, blockSize: number): void {
  const blocks = node.inputs[4] && constantValueOf(node.inputs[4])?.data as Int32Array | undefined;
  ensure(
    !node.inputs[4] || blocks?.every((block, i) => block === Math.floor(i / blockSize)),
    "its deprecated input g_idx reorders the blocks. Quantise the model without activation reordering",
  );
}

function matMulNBits(node: Node): Expr {
  const bits = bitsOfFields(node);
  const blockSize = blockSizeOf(node);
  const inputs = node.number("K");
  const outputs = node.number("N");
  const blocks = Math.ceil(inputs / blockSize);
  const [, weights, scales, zeros, , bias] = node.inputs;
  ensure(!node.flag("weight_prepacked"), "its weights are laid out for CUDA. Export the model for the CPU");
  ensureBlocksInOrder(node, blockSize);
  if (shapeOf(node.input(1)).includes(0)) return plus(full(node.shape.with(-1, outputs), 0, node.dtype), bias);

  const byBlock = (x: Expr): Expr => op.transpose(op.reshape(x, { shape: [outputs, blocks] }));
  const unpacked = (x: Expr): Expr =>
    typeOf(x).dtype === "uint8" ? unpackFields(op.reshape(x, { shape: [outputs, -1] }), bits, blocks) : x;
  const bytes = op.reshape(weights!, { shape: [outputs, blocks, blockSize * bits / 8] });
  // The input may be shorter than the padded blocks, so the product itself would not notice a wrong length.
  const x = node.shape.at(-1) === inputs ? node.x : op.reshape(node.x, { shape: node.shape.with(-1, inputs) });
  const y = packedLayer(as(x, "float32"), {
    bytes: op.transpose(bytes, { axes: [1, 2, 0] }),
    bits,
    scales: byBlock(scales ?? node.input(2)),
    zeros: zeros ? byBlock(unpacked(zeros)) : constant(2 ** (bits - 1)),
  }, node.number("accuracy_level", 0) === INT8_ACCURACY);
  return as(plus(y, bias && as(bias, "float32")), node.dtype);
}

/** Only what is found is unpacked. */
function gatherBlockQuantized(node: Node): Expr {
  const rank = node.shape.length;
  const gatherAxis = toAxis(node.number("gather_axis", 0), rank);
  const blockAxis = toAxis(node.number("quantize_axis", 1), rank);
  const blockSize = blockSizeOf(node, 128);
  const [data, indices, scales] = range(3).map((position) => node.input(position));
  const blocks = fixed(shapeOf(scales)[blockAxis]);
  ensure(isInt(node.dtype), "its table is of floats. Quantise it to integers");
  // The importer has unpacked a table of int4s or uint4s already.
  const isOfBytes = node.dtype === "uint8" && !node.has("data_type");
  const bits = isOfBytes ? bitsOfFields(node) : 8;
  const lastOf = (x: Expr): number => fixed(shapeOf(x).at(-1)!);
  const widened = (x: Expr, length: number): Expr => bits < 8 ? unpackFields(x, bits, length) : x;
  ensure(bits === 8 || gatherAxis < rank - 1, "it gathers along the axis whose values are packed");

  const values = widened(op.take(data, indices, { axis: gatherAxis }), lastOf(data) * 8 / bits);
  function parameter(x: Expr, length?: number): Expr {
    if (gatherAxis === blockAxis) {
      const positions = op.where(op.less(indices, 0), op.add(indices, fixed(node.shape[gatherAxis])), indices);
      const found = op.take(x, op.divide(positions, blockSize), { axis: gatherAxis });
      return length ? widened(found, length) : found;
    }
    const found = op.take(x, indices, { axis: gatherAxis });
    const axis = blockAxis < gatherAxis ? blockAxis : blockAxis - rank;
    return spreadOverBlocks(length ? widened(found, length) : found, axis, blockSize, shapeOf(values).at(axis)!);
  }
  ensure(dim.isAtMost(node.shape[blockAxis], blocks * blockSize), `it has only ${blocks} scales for each row`);
  const middle = constant(isOfBytes ? 2 ** (bits - 1) : 0, "int32");
  const zeros = node.inputs[3] ? parameter(node.input(3), lastOf(scales)) : middle;
  return as(op.dequantize(values, as(parameter(scales), "float32"), zeros), typeOf(scales).dtype);
}

export const BLOCK_QUANTIZED: Converters = {
  MatMulNBits: matMulNBits,
  GatherBlockQuantized: gatherBlockQuantized,
};
