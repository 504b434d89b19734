// Rotary positions, as onnxruntime has them.

import { isHalf } from "../../../../tir/mod.ts";
import type { Expr } from "../../../ir/mod.ts";
import * as op from "../../../ops/api.ts";
import { ensure, shapeOf, typeOf } from "../../../ops/mod.ts";
import { dim } from "../../../shape/mod.ts";
import { as, type Converters, type Node } from "../../node.ts";
import { lengthOf, mergeHeads, splitHeads } from "../attention.ts";
import { rotate } from "../decoding.ts";

/** Turns [batch, heads, length, size] by the rows of the tables at `ids`, which are [batch or 1, length]. */
export function rotatedAt(x: Expr, ids: Expr, tables: readonly Expr[], interleaved: boolean): Expr {
  const { dtype } = typeOf(x);
  const wide = (value: Expr): Expr => isHalf(dtype) ? as(value, "float32") : value;
  const rows = op.reshape(ids, { shape: shapeOf(ids).toSpliced(1, 0, 1) });
  const [cos, sin] = tables.map((table) => wide(op.take(table, rows)));
  return as(rotate(wide(x), cos, sin, interleaved), dtype);
}

function rotaryEmbedding(node: Node): Expr {
  ensure(!node.flag("is_packed_batching"), `Weft has no "is_packed_batching". Export the model with padding`);
  const pairs = dim.floorDiv(node.number("rotary_embedding_dim", 0), 2) || shapeOf(node.input(2))[1];
  const heads = node.number("num_heads", 0) || dim.floorDiv(node.shape.at(-1)!, dim.mul(pairs, 2));
  const x = splitHeads(node.x, heads);
  const given = node.input(1);
  // One position alone is that of the first token.
  const ids = shapeOf(given).length === 2
    ? given
    : op.add(op.reshape(given, { shape: [1, 1] }), op.arange({ length: lengthOf(x) }));
  const tables = [2, 3].map((position) => op.narrow(node.input(position), 1, 0, pairs));
  const y = rotatedAt(x, ids, tables, node.flag("interleaved"));
  return node.shape.length === 3 ? mergeHeads(y) : y;
}

export const ROTARY: Converters = { RotaryEmbedding: rotaryEmbedding };
