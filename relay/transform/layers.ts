// Convolutions and matrix products with constant weights, seen alike.

import { isConstant } from "../evaluate/mod.ts";
import { type Call, type Expr, isCall } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf } from "../ops/mod.ts";
import { isPlainCall } from "./canonicalize.ts";

/** Axes count from the end. */
export interface Layer {
  readonly call: Call;
  /** The channels of its input and of its result. */
  readonly channelAxis: number;
  /** The weights' axes. */
  readonly inputAxis: number;
  readonly outputAxis: number;
  readonly groups: number;
}

export function asLayer(call: Expr): Layer | undefined {
  const layer = asProduct(call);
  return layer && isConstant(layer.call.args[1]) && !isConstant(layer.call.args[0]) ? layer : undefined;
}

/** The same, whether or not the weights are constant. */
export function asProduct(call: Expr): Layer | undefined {
  if (!isPlainCall(call) || call.args.length !== 2) return undefined;
  const rank = shapeOf(call.args[1]).length;
  if (call.op === op.dense.op) return { call, channelAxis: -1, inputAxis: -1, outputAxis: -2, groups: 1 };
  if (call.op === op.matmul.op && rank === 2) {
    return { call, channelAxis: -1, inputAxis: -2, outputAxis: -1, groups: 1 };
  }
  if (!isCall(call, op.conv)) return undefined;
  const { channelsLast, groups } = call.attrs;
  return {
    call,
    groups,
    ...channelsLast
      ? { channelAxis: -1, inputAxis: -2, outputAxis: -1 }
      : { channelAxis: 1 - rank, inputAxis: 1 - rank, outputAxis: -rank },
  };
}
