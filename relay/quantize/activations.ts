// The quantised type of a layer's input, from its profile.

import { constant, type Expr } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { fitRange } from "../transform/mod.ts";
import type { TensorProfile } from "./histogram.ts";
import type { Settings } from "./options.ts";
import { rangeOf } from "./ranges.ts";
import { along } from "./weights.ts";

/** A channel that calibration found quiet may yet be loud, so none has less than this share of the widest range. */
const MIN_SHARE = 1 / 16;

/**
 * Channel `c` is stored in steps of `scale · shares[c]`. A dot product needs one scale for all that it adds up, so the
 * layer reads it in steps of `scale`, and has the shares in its weights.
 */
export class ActivationType {
  readonly shares: Float32Array;
  /** The greatest size of an integer, with or without its zero point. */
  readonly reach: number;
  readonly #attrs: op.QuantizeAttrs;
  readonly #scale: Expr;
  readonly #scales: Expr;
  readonly #zero: Expr;

  constructor(tensor: TensorProfile, channelAxis: number, settings: Settings) {
    const { smoothing } = settings;
    const count = 2 ** settings.activationBits;
    const levels: op.Levels = settings.dtype === "int8"
      ? { dtype: "uint8", min: 0, max: count - 1 }
      : { dtype: "int16", min: -count / 2, max: count / 2 - 1 };
    const [low, high] = rangeOf(tensor, settings.method, settings.percentile, count);
    const [lows, highs] = [tensor.channels.min, tensor.channels.max]
      .map((bounds) => bounds.map((bound) => Math.max(low, Math.min(high, bound))));
    this.shares = Float32Array.from(
      smoothing === 0
        ? [1]
        : lows.map((each, c) => Math.max(MIN_SHARE, (Math.max(-each, highs[c]) / Math.max(-low, high)) ** smoothing)),
    );
    const evened = (bounds: number[]): number[] =>
      bounds.map((bound, c) => bound / this.shares[c % this.shares.length]);
    const range = [
      evened(lows).reduce((a, b) => Math.min(a, b)),
      evened(highs).reduce((a, b) => Math.max(a, b)),
    ] as const;
    const { scale, zero } = fitRange(range, levels, settings.scheme);
    this.reach = Math.max(-levels.min, levels.max, zero - levels.min, levels.max - zero);
    this.#attrs = { ...levels, fixedPoint: settings.requantize === "fixedPoint" };
    [this.#scale, this.#zero] = [constant(scale), constant(zero, "int32")];
    this.#scales = along(this.shares.map((share) => share * scale), channelAxis);
  }

  quantized(x: Expr): Expr {
    return op.quantize(x, this.#scales, this.#zero, this.#attrs);
  }

  /** What the integers stand for. */
  restored(integers: Expr): Expr {
    return op.dequantize(integers, this.#scales, this.#zero);
  }

  /** The same, over the shares. */
  forLayer(integers: Expr): Expr {
    return op.dequantize(integers, this.#scale, this.#zero);
  }
}
