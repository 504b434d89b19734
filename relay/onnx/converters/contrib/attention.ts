// onnxruntime's Attention, which has its own projections, and MultiHeadAttention, which does not.

import { constant, type Expr } from "../../../ir/mod.ts";
import * as op from "../../../ops/api.ts";
import { attentionSteps, ensure, shapeOf } from "../../../ops/mod.ts";
import { type Dim, dim, type Shape } from "../../../shape/mod.ts";
import { as, type Converters, type Node } from "../../node.ts";
import { appended, bothMasks, lengthOf, mergeHeads, perBatch, splitHeads } from "../attention.ts";
import { positions } from "../indexing.ts";
import { plus } from "./fused.ts";

/** Here a scale of 0 stands for the default. */
export function scaleOf(node: Node): number | null {
  return node.number("scale", 0) || null;
}

/** Which keys are not padding: by a flag for each, by each row's end, or by its end and then its start. */
function unpadded(mask: Expr, batch: Dim, keys: Dim): Expr {
  const shape = shapeOf(mask);
  ensure(shape.length >= 1 && shape.length <= 3, `Weft has no mask of rank ${shape.length} for it`);
  if (shape.length > 1) {
    const [rows, ...rest] = shape;
    return op.reshape(op.greater(mask, 0), { shape: [rows, 1, ...rest.length === 1 ? [1] : [], ...rest] });
  }
  const key = positions(keys, 3, 4);
  if (!dim.equal(shape[0], dim.mul(batch, 2))) return op.less(key, perBatch(op.reshape(mask, { shape: [batch] })));
  const [ends, starts] = [0, batch].map((first) => perBatch(op.narrow(mask, 0, first, batch)));
  return op.logicalAnd(op.less(key, ends), op.greaterEqual(key, starts));
}

interface Operands {
  /** The queries, and the new keys and values. */
  readonly projected: readonly Expr[];
  readonly past: readonly (Expr | undefined)[];
  readonly padding: Expr | undefined;
  readonly bias: Expr | undefined;
}

function attend(node: Node, { projected, past, padding, bias }: Operands): { y: Expr; present: Expr[]; map(): Expr } {
  const [q, ...added] = projected.map((x) => splitHeads(x, node.number("num_heads")));
  const present = added.map((rows, i) => appended(past[i], rows));
  const keys = lengthOf(present[0]);
  const filter = constant(node.number("mask_filter_value", -10000), "float32");
  const mask = bothMasks(bias, padding && op.where(unpadded(padding, shapeOf(q)[0], keys), 0, filter));
  const operands = [q, ...present, ...mask ? [mask] : []];
  const causal = node.flag("unidirectional");
  // One query alone sees every key.
  const offset = dim.choose(dim.whetherEqual(lengthOf(q), 1), keys, lengthOf(past[0]));
  const attrs = { scale: scaleOf(node), ...causal && { causal, offset } };
  return {
    y: mergeHeads(op.attention(operands, attrs)),
    present,
    map: () => as(attentionSteps(operands, attrs).masked, node.dtype),
  };
}

/** Cuts the last axis into pieces of these widths. */
function pieces(x: Expr, widths: Shape): Expr[] {
  ensure(widths.length === 3, "it needs a width each for its queries, keys and values");
  return widths.map((width, i) => op.narrow(x, -1, widths.slice(0, i).reduce(dim.add, 0), width));
}

const SHARED_BUFFER = "Weft has no past that shares its buffer with the present here. Export the model without that";

function attention(node: Node): Expr[] {
  ensure(!node.flag("past_present_share_buffer"), SHARED_BUFFER);
  ensure(!node.flag("do_rotary"), `Weft has no "do_rotary" here. Export the model with a RotaryEmbedding`);
  const [, , biases, padding, both, bias] = node.inputs;
  const third = dim.floorDiv(shapeOf(node.input(1))[1], 3);
  const widths = node.has("qkv_hidden_sizes") ? node.numbers("qkv_hidden_sizes") : [third, third, third];
  const projected = pieces(node.input(1), widths).map((weights, i) =>
    plus(op.matmul(node.x, weights), biases && pieces(biases, widths)[i])
  );
  const past = [0, 1].map((i) => both && op.squeeze(op.narrow(both, 0, i, 1), { axes: [0] }));
  const { y, present } = attend(node, { projected, past, padding, bias });
  if (node.outputCount < 2) return [y];
  return [y, op.concat(present.map((each) => op.expandDims(each, { axes: [0] })))];
}

function multiHeadAttention(node: Node): Expr[] {
  const [, key, value, biases, padding, bias, pastKeys, pastValues, ...sharing] = node.inputs;
  ensure(key && value, "Weft needs its queries, keys and values as three inputs. Export the model without packing");
  ensure(!sharing.some(Boolean), SHARED_BUFFER);
  const given = [node.x, key, value];
  const isFlat = (x: Expr): boolean => shapeOf(x).length === 3;
  const widths = given.map((x) => isFlat(x) ? shapeOf(x)[2] : dim.mul(shapeOf(x)[1], shapeOf(x)[3]));
  // Keys and values that come split by head are from a cache, and have had their bias.
  const projected = given.map((x, i) => isFlat(x) ? plus(x, biases && pieces(biases, widths)[i]) : x);
  const { y, present, map } = attend(node, { projected, past: [pastKeys, pastValues], padding, bias });
  return [y, ...present, ...node.outputCount > 3 ? [map()] : []];
}

export const MULTI_HEAD: Converters = { Attention: attention, MultiHeadAttention: multiHeadAttention };
