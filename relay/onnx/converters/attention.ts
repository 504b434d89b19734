// ONNX's Attention, and what onnxruntime's kinds of attention share with it.

import { isFloat } from "../../../tir/mod.ts";
import type { Expr } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { attentionSteps, ensure, shapeOf, typeOf } from "../../ops/mod.ts";
import { type Dim, dim } from "../../shape/mod.ts";
import { as, type Converters, type Node } from "../node.ts";
import { positions } from "./indexing.ts";
import { sizeOf } from "./shapes.ts";

const SWAP_HEADS_AND_LENGTH = { axes: [0, 2, 1, 3] };

/** From [batch, length, heads · size] to [batch, heads, length, size]. One of rank 4 has that shape already. */
export function splitHeads(x: Expr, heads: Dim): Expr {
  const shape = shapeOf(x);
  if (shape.length === 4) return x;
  ensure(shape.length === 3, `its queries, keys and values must have rank 3 or 4, not ${shape.length}`);
  ensure(heads !== 0, "it has no heads");
  const [batch, length, width] = shape;
  const split = op.reshape(x, { shape: [batch, length, heads, dim.floorDiv(width, heads)] });
  return op.transpose(split, SWAP_HEADS_AND_LENGTH);
}

export function mergeHeads(x: Expr): Expr {
  const [batch, heads, length, size] = shapeOf(x);
  return op.reshape(op.transpose(x, SWAP_HEADS_AND_LENGTH), { shape: [batch, length, dim.mul(heads, size)] });
}

export function lengthOf(x: Expr | undefined): Dim {
  return x ? shapeOf(x)[2] : 0;
}

export function appended(past: Expr | undefined, rows: Expr): Expr {
  return past ? op.concat(past, rows, { axis: 2 }) : rows;
}

/** A number for each of a batch, shaped to broadcast with the scores. */
export function perBatch(x: Expr): Expr {
  return op.reshape(as(x, "int64"), { shape: [dim.product(shapeOf(x)), 1, 1, 1] });
}

/** One mask that does what two do. Each is of booleans, or of floats to add. */
export function bothMasks(a: Expr | undefined, b: Expr | undefined): Expr | undefined {
  if (!a || !b) return a ?? b;
  const isBoolean = (mask: Expr): boolean => typeOf(mask).dtype === "bool";
  if (isBoolean(a)) return isBoolean(b) ? op.logicalAnd(a, b) : bothMasks(b, a);
  return isBoolean(b) ? op.where(b, a, -Infinity) : op.add(as(a, "float32"), as(b, "float32"));
}

/** Which keys each query sees, where the data decides how many keys count, and the first query's position. */
export function raggedMask(q: Expr, k: Expr, counts: Expr, offsets: Expr, window: Window): Expr {
  const keys = positions(lengthOf(k), 3, 4);
  const ahead = op.subtract(keys, op.add(offsets, positions(lengthOf(q), 2, 4)));
  const [before, after] = window;
  let seen = op.less(keys, counts);
  if (before !== null) seen = op.logicalAnd(seen, op.greaterEqual(ahead, -before));
  if (after !== null) seen = op.logicalAnd(seen, op.lessEqual(ahead, after));
  return seen;
}

export type Window = op.AttentionAttrs["window"];

function windowOf(node: Node): Window {
  const [before, after] = ["left_window_size", "right_window_size"].map((name) => {
    const size = node.number(name, -1);
    ensure(size >= -1, `its attribute "${name}" must be -1 or more`);
    return size < 0 ? null : size;
  });
  return [before, node.flag("is_causal") ? 0 : after];
}

/** From opset 24, a mask may be shorter than the keys, and then hides the rest. */
function givenMask(node: Node, keys: Dim): Expr | undefined {
  const given = node.inputs[3];
  if (!given) return undefined;
  const { dtype, shape } = typeOf(given);
  const mask = dtype === "bool" || isFloat(dtype) ? given : as(given, "float32");
  if (node.opset < 24 || shape.length === 0 || dim.equal(shape.at(-1)!, keys)) return mask;
  const missing = dim.max(dim.sub(keys, shape.at(-1)!), 0);
  return op.pad(mask, { after: [missing], value: dtype === "bool" ? 0 : -Infinity });
}

const STEPS = ["scaled", "capped", "masked", "weights"] as const;

function attention(node: Node): Expr[] {
  const isFlat = node.shape.length === 3;
  const [q, newKeys, newValues] = ["q_num_heads", "kv_num_heads", "kv_num_heads"].map((heads, i) =>
    isFlat ? splitHeads(node.input(i), node.number(heads)) : node.input(i)
  );
  const [pastKeys, pastValues, lengths] = node.inputs.slice(4);
  ensure(!pastKeys === !pastValues, "it needs both past keys and past values, or neither");
  ensure(!pastKeys || !lengths, "it cannot have both a past and nonpad_kv_seqlen");
  const k = appended(pastKeys, newKeys);
  const v = appended(pastValues, newValues);

  const window = windowOf(node);
  const counts = lengths && perBatch(lengths);
  const ragged = counts && raggedMask(q, k, counts, op.subtract(counts, sizeOf(lengthOf(q))), window);
  const mask = bothMasks(givenMask(node, lengthOf(k)), ragged);
  const operands = [q, k, as(v, node.dtype), ...mask ? [mask] : []];
  const attrs = {
    scale: node.has("scale") ? node.number("scale") : null,
    softcap: Math.max(0, node.number("softcap", 0)),
    ...!ragged && window.some((side) => side !== null) && { window, offset: lengthOf(pastKeys) },
  };
  const y = op.attention(operands, attrs);
  const outputs = [isFlat ? mergeHeads(y) : y, k, v];
  if (node.outputCount <= outputs.length) return outputs;
  const step = STEPS[node.number("qk_matmul_output_mode", 0)];
  ensure(step, `its attribute "qk_matmul_output_mode" must be from 0 to 3`);
  return [...outputs, as(attentionSteps(operands, attrs)[step], node.dtype)];
}

export const ATTENTION: Converters = { Attention: attention };
