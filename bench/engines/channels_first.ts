// For peers that like NCHW. The conversions happen outside the timed part.

import { type Data, transpose } from "../data.ts";
import type { Operator } from "../operators.ts";

/** A convolution's inputs as NCHW and OIHW. Other operators' inputs have no layout to change. */
export function toChannelsFirst(op: Operator, inputs: readonly Data[]): readonly Data[] {
  if (op.kind !== "conv" && op.kind !== "depthwise") return inputs;
  const { side, channels } = op;
  const depth = op.kind === "conv" ? channels : 1;
  const [x, w] = inputs.map(({ data }) => data);
  const weights = Float32Array.from(w, (_, at) => {
    const o = Math.floor(at / 9 / depth);
    const i = Math.floor(at / 9) % depth;
    const tap = at % 9;
    return w[(tap * depth + i) * channels + o];
  });
  return [
    { data: transpose(x, side * side), shape: [1, channels, side, side] },
    { data: weights, shape: [channels, depth, 3, 3] },
  ];
}

export function toChannelsLast(op: Operator, output: Float32Array): Float32Array {
  return op.kind === "conv" || op.kind === "depthwise" ? transpose(output, op.channels) : output;
}
