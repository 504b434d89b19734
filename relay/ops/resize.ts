// Resampling along one axis. Every mode is separable, so a picture takes one call for each axis, and they fuse.

import type { Expr as Scalar, Index } from "../../tir/mod.ts";
import { abs, ceil, constant, constantValue, floor, int32, select } from "../../tir/mod.ts";
import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import type { Dim } from "../shape/mod.ts";
import { ensure } from "./common.ts";

export type Real = Scalar<"float32">;

/** What a coordinate transform knows. `length` is the result's, which a given scale may make fractional. */
interface Geometry {
  readonly scale: Real;
  readonly original: Real;
  readonly length: Real;
  readonly whole: Real;
  readonly crop: readonly number[];
}

const halfPixel = (x: Real, { scale }: Geometry): Real => x.add(0.5).div(scale).sub(0.5);

const TRANSFORMS = {
  half_pixel: halfPixel,
  half_pixel_symmetric: (x: Real, g: Geometry) =>
    halfPixel(x, g).add(g.original.mul(0.5).mul(g.whole.div(g.length).neg().add(1))),
  pytorch_half_pixel: (x: Real, g: Geometry) => select(g.whole.gt(1), halfPixel(x, g), 0),
  align_corners: (x: Real, g: Geometry) => select(g.length.gt(1), x.mul(g.original.sub(1)).div(g.length.sub(1)), 0),
  asymmetric: (x: Real, { scale }: Geometry) => x.div(scale),
  tf_half_pixel_for_nn: (x: Real, { scale }: Geometry) => x.add(0.5).div(scale),
  tf_crop_and_resize: (x: Real, { original, length, crop: [start, end] }: Geometry) =>
    select(
      length.gt(1),
      x.mul(end - start).mul(original.sub(1)).div(length.sub(1)),
      original.sub(1).mul((end - start) / 2),
    ).add(original.sub(1).mul(start)),
} as const;

const ROUNDINGS = {
  round_prefer_floor: (x: Real) => ceil(x.sub(0.5)),
  round_prefer_ceil: (x: Real) => floor(x.add(0.5)),
  floor: (x: Real) => floor(x),
  ceil: (x: Real) => ceil(x),
} as const;

/** Attributes of {@link resize}. The names of transforms and roundings are ONNX's. */
export interface ResizeAttrs {
  readonly axis: number;
  readonly length: Dim;
  /** By default, the ratio of the lengths. */
  readonly scale: number | null;
  readonly mode: "nearest" | "linear" | "cubic";
  readonly transform: string;
  readonly rounding: string;
  readonly cubicA: number;
  /** Whether taps outside the input get no weight. Otherwise they repeat its edge. */
  readonly excludeOutside: boolean;
  /** For "tf_crop_and_resize": the part to take, as fractions, and the value of what lies outside the input. */
  readonly crop: readonly number[];
  readonly fill: number;
}

/** The weight of a sample at this distance. */
export function kernelWeight(mode: "linear" | "cubic", offset: Real, a: number): Real {
  const d = abs(offset);
  if (mode === "linear") return d.neg().add(1);
  return select(
    d.le(1),
    d.mul(a + 2).sub(a + 3).mul(d).mul(d).add(1),
    d.mul(a).sub(5 * a).mul(d).add(8 * a).mul(d).sub(4 * a),
  );
}

export const TAPS = { linear: [0, 1], cubic: [-1, 0, 1, 2] } as const;

/** Resamples one `axis` to a new `length`. A second operand, a float32 of one element, stands for the `scale`. */
export const resize: Operator<ResizeAttrs> = defineOperator({
  name: "resize",
  pattern: "injective",
  arity: [1, 2],
  attributes: {
    ...{ axis: undefined, length: undefined, scale: null, mode: "nearest", transform: "half_pixel" },
    ...{ rounding: "round_prefer_floor", cubicA: -0.75, excludeOutside: false, crop: [0, 1], fill: 0 },
  },
  axes: ["axis"],
  commutesWithTranspose: true,
  relation([x], { axis, length, mode, transform, rounding }) {
    ensure(mode === "nearest" || Object.hasOwn(TAPS, mode), `there is no mode "${mode}"`);
    ensure(Object.hasOwn(TRANSFORMS, transform), `there is no transform "${transform}"`);
    ensure(Object.hasOwn(ROUNDINGS, rounding), `there is no rounding "${rounding}"`);
    return tensorType(x.shape.with(axis, length), x.dtype);
  },
  compute: ([x, given], attrs, result) =>
    result.each((at) => {
      const { axis, mode, transform, rounding } = attrs;
      const extent = x.shape[axis];
      const last = x.shape[axis].sub(1);
      const read = (index: Index): Scalar => x(...at.with(axis, index.max(0).min(last)));
      const factor = attrs.scale ?? constantValue(result.shape[axis])! / constantValue(extent)!;
      const repeats = transform === "asymmetric"
        ? rounding === "floor"
        : transform === "half_pixel" && rounding.startsWith("round");
      if (mode === "nearest" && !given && repeats && Number.isInteger(factor)) return read(at[axis].floorDiv(factor));

      const position = TRANSFORMS[transform as keyof typeof TRANSFORMS](
        at[axis].cast("float32"),
        geometryOf(extent, result.shape[axis], given?.(...given.shape.map(() => 0)) as Real ?? attrs.scale, attrs.crop),
      );
      const value = mode === "nearest"
        ? read(ROUNDINGS[rounding as keyof typeof ROUNDINGS](position).cast("int32"))
        : interpolate(read, position, extent, mode, attrs).cast(x.dtype);
      if (transform !== "tf_crop_and_resize") return value;
      return select(position.lt(0).or(position.gt(last.cast("float32"))), constant(attrs.fill, x.dtype), value);
    }),
});

function geometryOf(extent: Index, length: Index, scale: Real | number | null, crop: readonly number[]): Geometry {
  const [original, whole] = [extent, length].map((size) => size.cast("float32"));
  if (scale === null) return { original, whole, crop, scale: whole.div(original), length: whole };
  const factor = typeof scale === "number" ? constant(scale, "float32") : scale;
  return { original, whole, crop, scale: factor, length: original.mul(factor) };
}

function interpolate(
  read: (index: Index) => Scalar,
  position: Real,
  extent: Index,
  mode: "linear" | "cubic",
  attrs: ResizeAttrs,
): Scalar {
  const taps = TAPS[mode].map((step) => floor(position).cast("int32").add(step));
  const weights = taps.map((tap) => {
    const weight = kernelWeight(mode, position.sub(tap.cast("float32")), attrs.cubicA);
    return attrs.excludeOutside ? select(tap.ge(0).and(tap.lt(extent)), weight, 0) : weight;
  });
  const dtype = read(int32(0)).dtype === "float64" ? "float64" : "float32";
  const total = taps.map((tap, i) => read(tap).cast(dtype).mul(weights[i].cast(dtype))).reduce((a, b) => a.add(b));
  return attrs.excludeOutside ? total.div(weights.reduce((a, b) => a.add(b)).cast(dtype)) : total;
}
