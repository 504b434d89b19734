// Weights in four bits, with a scale for each block of 32 along the inputs of a layer, or along a row of a table.

import { constantValueOf } from "../evaluate/mod.ts";
import { constant, type Expr, isCall, withChildren } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf } from "../ops/mod.ts";
import { packedLayer, spreadOverBlocks, unpackFields } from "../transform/mod.ts";
import type { Site } from "./survey.ts";

const BITS = 4;
const BLOCK_SIZE = 32;
const BLOCK_BYTES = BLOCK_SIZE * BITS / 8;
/** The levels run from -8 to 7. */
const ZERO_POINT = 8;
const MAX_FIELD = 15;

/** The site's call, on new operands and with packed weights in place of its own. */
export type PackedCall = (args: readonly Expr[]) => Expr;

/** `[rows, blocks, bytes]` and `[rows, blocks]` */
interface Blocks {
  readonly bytes: Expr;
  readonly scales: Expr;
}

/** Undefined for a convolution, for rows too short to gain, and if a weight is not finite. */
export function inFourBits({ call, layer, weights }: Site, mayRoundInput: boolean): PackedCall | undefined {
  if (isCall(call, op.conv) || shapeOf(weights).length !== 2) return undefined;
  const rows = layer?.inputAxis === -2 ? op.transpose(weights) : weights;
  const length = Number(shapeOf(rows)[1]);
  const blocks = length >= BLOCK_SIZE ? quantizeRows(rows) : undefined;
  if (!blocks) return undefined;
  if (layer) {
    const bytes = op.transpose(blocks.bytes, { axes: [1, 2, 0] });
    const packed = { bytes, bits: BITS, scales: op.transpose(blocks.scales), zeros: constant(ZERO_POINT) };
    return ([x]) => packedLayer(x, packed, mayRoundInput);
  }
  return ([, indices]) => {
    const found = (table: Expr): Expr => withChildren(call, [table, indices]);
    const fields = unpackFields(found(op.reshape(blocks.bytes, { shape: [shapeOf(rows)[0], -1] })), BITS, length);
    const scales = spreadOverBlocks(found(blocks.scales), -1, BLOCK_SIZE, length);
    return op.dequantize(fields, scales, constant(ZERO_POINT, "int32"));
  };
}

/** The scale takes a sign that puts a block's largest weight at -8, so that all sixteen levels are in use. */
function quantizeRows(matrix: Expr): Blocks | undefined {
  const [rows, length] = shapeOf(matrix) as number[];
  const values = constantValueOf(matrix)!.data as Float32Array;
  if (!values.every(Number.isFinite)) return undefined;
  const count = Math.ceil(length / BLOCK_SIZE);
  const scales = new Float32Array(rows * count);
  const bytes = new Uint8Array(scales.length * BLOCK_BYTES);
  for (let block = 0; block < scales.length; block++) {
    const rowStart = Math.floor(block / count) * length;
    const start = rowStart + block % count * BLOCK_SIZE;
    const end = Math.min(start + BLOCK_SIZE, rowStart + length);
    let extreme = 0;
    for (let i = start; i < end; i++) if (Math.abs(values[i]) > Math.abs(extreme)) extreme = values[i];
    scales[block] = extreme / -ZERO_POINT;
    for (let i = 0; i < BLOCK_SIZE; i++) {
      const level = start + i < end && scales[block] !== 0 ? Math.round(values[start + i] / scales[block]) : 0;
      const field = Math.max(0, Math.min(MAX_FIELD, level + ZERO_POINT));
      bytes[block * BLOCK_BYTES + (i >> 1)] |= field << BITS * (i & 1);
    }
  }
  return {
    bytes: constant({ data: bytes, shape: [rows, count, BLOCK_BYTES], dtype: "uint8" }),
    scales: constant({ data: scales, shape: [rows, count] }),
  };
}
