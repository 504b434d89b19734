// Affine quantised types, and how one is fitted to a range.

import type { HostOutput } from "../../../targets/runtime/mod.ts";
import { limitsOf } from "../../../tir/mod.ts";
import { constantValueOf } from "../../evaluate/mod.ts";
import { type Expr, isCall } from "../../ir/mod.ts";
import { dequantize, type Levels, quantize, typeOf } from "../../ops/mod.ts";

/**
 * "asymmetric" spends all the levels on the range. "symmetric" puts zero in the middle, or at the start if nothing is
 * negative. "powerOfTwo" is that, with the scale rounded up to a power of two.
 */
export type Scheme = "asymmetric" | "symmetric" | "powerOfTwo";

/** What a tensor's integers stand for: scale · (integer - zero point). Both broadcast against it. */
export interface AffineType extends Levels {
  readonly scale: HostOutput;
  readonly zeroPoint: HostOutput;
}

/** The type that a `quantize` gives or a `dequantize` takes, if its scale and zero point are constant. */
export function affineTypeOf(node: Expr): AffineType | undefined {
  if (!isCall(node, quantize) && !isCall(node, dequantize)) return undefined;
  const [scale, zeroPoint] = node.args.slice(1).map(constantValueOf);
  const integers = node.op === quantize.op ? node : node.args[0];
  const { dtype } = typeOf(integers);
  const [min, max] = isCall(integers, quantize)
    ? [integers.attrs.min, integers.attrs.max]
    : limitsOf(dtype).map(Number);
  return scale && zeroPoint && { dtype, min, max, scale, zeroPoint };
}

/** Below this, a product of two scales would not be a normal float32. */
const MIN_SCALE = 2 ** -60;

/** Zero is always a level, so that padding and a relu's zeros are exact. */
export function fitRange(
  [from, to]: readonly [number, number],
  { min, max }: Levels,
  scheme: Scheme,
  leastScale = 0,
): { scale: number; zero: number } {
  const low = Math.min(from, 0);
  const high = Math.max(to, 0);
  const middle = low === 0 && min === 0 ? 0 : Math.ceil((min + max) / 2);
  const even = Math.round(min + (max - min) * (high > low ? -low / (high - low) : 0));
  const zero = scheme === "asymmetric"
    ? Math.max(min + Number(low < 0), Math.min(max - Number(high > 0), even))
    : middle;
  const scale = Math.max(high && high / (max - zero), low && low / (min - zero), leastScale, MIN_SCALE);
  return { scale: Math.fround(scheme === "powerOfTwo" ? 2 ** Math.ceil(Math.log2(scale)) : scale), zero: zero + 0 };
}
