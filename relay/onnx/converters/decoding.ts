// What decoders use besides attention: rotary positions, and the updates of their caches.

import type { Expr } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, shapeOf } from "../../ops/mod.ts";
import { dim } from "../../shape/mod.ts";
import { type Converters, fixed, full, type Node } from "../node.ts";
import { positions } from "./indexing.ts";
import { withBias } from "./layers.ts";
import { sizeOf } from "./shapes.ts";

/**
 * Turns pairs of elements along the last axis, by angles whose cosines and sines broadcast to one for each pair. A pair
 * is two neighbours if `interleaved`, and otherwise one from each half. Elements past the last pair are left.
 */
export function rotate(x: Expr, cos: Expr, sin: Expr, interleaved: boolean): Expr {
  const shape = shapeOf(x);
  const pairs = shapeOf(cos).at(-1)!;
  const width = dim.mul(pairs, 2);
  const [first, second] = [0, interleaved ? 1 : pairs].map((start) =>
    op.slice(x, {
      starts: shape.map((): dim.Dim => 0).with(-1, start),
      shape: shape.with(-1, pairs),
      steps: [interleaved ? 2 : 1],
    })
  );
  const parts = [
    op.subtract(op.multiply(first, cos), op.multiply(second, sin)),
    op.add(op.multiply(first, sin), op.multiply(second, cos)),
  ];
  const woven = (): Expr =>
    op.reshape(op.concat(parts.map((part) => op.expandDims(part, { axes: [-1] })), { axis: -1 }), {
      shape: shape.with(-1, width),
    });
  const left = dim.sub(shape.at(-1)!, width);
  const rest = left === 0 ? [] : [op.narrow(x, -1, width, left)];
  return op.concat([...interleaved ? [woven()] : parts, ...rest], { axis: -1 });
}

function rotaryEmbedding(node: Node): Expr {
  const isPacked = node.shape.length === 3;
  ensure(isPacked || node.shape.length === 4, "its input must have rank 3 or 4");
  const heads = isPacked ? node.number("num_heads") : 1;
  const headSize = dim.floorDiv(node.shape.at(-1)!, heads);
  const x = isPacked ? op.reshape(node.x, { shape: [...node.shape.slice(0, 2), heads, headSize] }) : node.x;
  const pairs = dim.floorDiv(node.number("rotary_embedding_dim", 0) || headSize, 2);
  const [cos, sin] = [1, 2].map((position) => {
    const table = node.inputs[3] ? op.take(node.input(position), node.inputs[3]) : node.input(position);
    return op.reshape(table, { shape: [...shapeOf(table).slice(0, 2).toSpliced(isPacked ? 2 : 1, 0, 1), pairs] });
  });
  return op.reshape(rotate(x, cos, sin, node.flag("interleaved")), { shape: node.shape });
}

function tensorScatter(node: Node): Expr {
  const axis = node.axis(-2);
  ensure(axis > 0, "its axis cannot be the batch's");
  const shape = shapeOf(node.input(1));
  const starts = node.inputs[2] ? op.reshape(node.inputs[2], { shape: shape.map((n, i) => i === 0 ? n : 1) }) : 0;
  const places = op.add(positions(shape[axis], axis, shape.length), starts);
  const isCircular = node.choice("mode", ["linear", "circular"]) === "circular";
  const wrapped = isCircular ? op.mod(places, sizeOf(node.shape[axis])) : places;
  return op.putAlongAxis(node.x, op.broadcastTo(wrapped, { shape }), node.input(1), { axis });
}

function causalConvWithState(node: Node): Expr[] {
  ensure(node.shape.length === 3, "its input must be [batch, channels, length]");
  const [groups, , taps] = shapeOf(node.input(1)).map(fixed);
  const past = node.inputs[3] ?? full(node.shape.with(2, taps - 1), 0, node.dtype);
  const whole = op.concat(past, node.x, { axis: 2 });
  const y = withBias(op.conv(whole, node.input(1), { groups }), node.inputs[2]);
  const isGated = node.choice("activation", ["none", "silu", "swish"]) !== "none";
  return [isGated ? op.multiply(y, op.sigmoid(y)) : y, op.narrow(whole, 2, node.shape[2], taps - 1)];
}

export const DECODING: Converters = {
  RotaryEmbedding: rotaryEmbedding,
  TensorScatter: tensorScatter,
  CausalConvWithState: causalConvWithState,
};
