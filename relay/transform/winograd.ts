// Takes Winograd's algorithm for each 3×3 convolution where it should be quicker.

import { estimate } from "../../schedule/mod.ts";
import { int32, isHalf } from "../../tir/mod.ts";
import { isConstant } from "../evaluate/mod.ts";
import { constant, type Expr, isCall } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import type { TileSize } from "../ops/mod.ts";
import { shapeOf, tileCounts, TRANSFORMS, typeOf, winogradInput, winogradOutput, winogradWeights } from "../ops/mod.ts";
import { product, type Shape } from "../shape/mod.ts";
import { isPlainCall } from "./canonicalize.ts";
import { castTo } from "./narrow/integer_layer.ts";

/** In multiply-adds: to transform one value and move it through memory, and to fetch one weight. */
const TRANSFORM_COST = 10;
const WEIGHT_COST = 8;
/** It rounds more and its weights are larger, so a small gain is not taken. */
const MIN_GAIN = 1.2;

/** What a 3×3 kernel's nine taps give to each point. One array serves all, so that folded weights are remembered. */
const SPREADS = { 2: spreadOf(2), 4: spreadOf(4) };

function spreadOf(size: TileSize): Expr {
  const { weights } = TRANSFORMS[size];
  const values = weights.flatMap((row) => weights.flatMap((column) => row.flatMap((a) => column.map((b) => a * b))));
  return constant({ data: Float32Array.from(values), shape: [weights.length ** 2, 9] });
}

export function useWinograd(expr: Expr): Expr | undefined {
  if (!isPlainCall(expr) || !isCall(expr, op.conv) || expr.checks.some(({ relation }) => !relation)) return undefined;
  const { args: [x, w], attrs: { channelsLast, groups, strides, dilations, padding } } = expr;
  const { dtype } = typeOf(w);
  const isNarrow = isHalf(dtype);
  const isPlain = channelsLast && [groups, ...strides, ...dilations].every((each) => each === 1);
  if (!isPlain || !isConstant(w) || !(isNarrow || dtype === "float32") || String(shapeOf(w).slice(0, -2)) !== "3,3") {
    return undefined;
  }
  const [inputs, outputs] = shapeOf(w).slice(2) as number[];
  const space = shapeOf(expr).slice(0, -1);
  const size = shapeOf(x).includes(0) ? undefined : bestSize(space, inputs, outputs, isNarrow);
  if (!size) return undefined;

  const tiles = winogradInput(castTo(x, "float32"), { size, space, padding });
  const points = isNarrow
    ? op.einsum(tiles, winogradWeights(w, { size }), { equation: "pti,ipo->pto" })
    : op.matmul(tiles, spread(w, size));
  return castTo(winogradOutput(points, { size, space }), dtype);
}

function spread(w: Expr, size: TileSize): Expr {
  const [inputs, outputs] = shapeOf(w).slice(2) as number[];
  const points = op.matmul(SPREADS[size], op.reshape(w, { shape: [9, inputs * outputs] }));
  return op.reshape(points, { shape: [-1, inputs, outputs] });
}

function bestSize(space: Shape, inputs: number, outputs: number, isNarrow: boolean): TileSize | undefined {
  const countOf = (shape: Shape): number => estimate(int32(product(shape)));
  const direct = 9 * inputs * outputs * (countOf(space) + WEIGHT_COST) / MIN_GAIN;
  const [small, large] = ([2, 4] as const).map((size) => {
    const tiles = countOf(tileCounts({ size, space }));
    const weightCost = WEIGHT_COST + (isNarrow ? TRANSFORM_COST : 0);
    return (size + 2) ** 2 * (inputs * outputs * (tiles + weightCost) + TRANSFORM_COST * tiles * (inputs + outputs));
  });
  if (Math.min(small, large) >= direct) return undefined;
  return small < large ? 2 : 4;
}
