// Resampling along one axis. Every mode is separable, so a picture takes one call for each axis, and they fuse.

import { compute, reduceAxis, sum, type Tensor } from "../../te/mod.ts";
import { abs, ceil, constant, type Expr as Scalar, floor, type Index, int32, select } from "../../tir/mod.ts";
import { defineOperator, type Operator, type Result, tensorType } from "../ir/mod.ts";
import type { Dim } from "../shape/mod.ts";
import { ensure } from "./common.ts";
import { nearestIndex } from "./nearest_index.ts";

export type Real = Scalar<"float32">;

/** What a coordinate transform knows. */
interface Geometry {
  readonly scale: Real;
  /** The input's extent, and the result's. */
  readonly original: Real;
  readonly length: Real;
  readonly crop: readonly Real[];
}

const halfPixel = (x: Real, { scale }: Geometry): Real => x.add(0.5).div(scale).sub(0.5);

const TRANSFORMS = {
  half_pixel: halfPixel,
  half_pixel_symmetric: (x: Real, g: Geometry) => halfPixel(x, g).add(g.original.sub(g.length.div(g.scale)).mul(0.5)),
  pytorch_half_pixel: (x: Real, g: Geometry) => select(g.length.gt(1), halfPixel(x, g), 0),
  align_corners: (x: Real, g: Geometry) => select(g.length.gt(1), x.mul(g.original.sub(1)).div(g.length.sub(1)), 0),
  asymmetric: (x: Real, { scale }: Geometry) => x.div(scale),
  tf_half_pixel_for_nn: (x: Real, { scale }: Geometry) => x.add(0.5).div(scale),
  tf_crop_and_resize: (x: Real, { original, length, crop: [start, end] }: Geometry) =>
    select(
      length.gt(1),
      x.mul(end.sub(start)).mul(original.sub(1)).div(length.sub(1)),
      original.sub(1).mul(end.sub(start).mul(0.5)),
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
  /** Whether an axis that shrinks widens its filter to match, so that every element of the input counts. */
  readonly antialias: boolean;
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

/**
 * Resamples one `axis` to a new `length`. A second operand, a float32 of one element, stands for the `scale`. A second
 * and a third stand for the `crop`.
 */
export const resize: Operator<ResizeAttrs> = defineOperator({
  name: "resize",
  pattern: "injective",
  arity: [1, 3],
  attributes: {
    ...{ axis: undefined, length: undefined, scale: null, mode: "nearest", transform: "half_pixel" },
    ...{
      rounding: "round_prefer_floor",
      cubicA: -0.75,
      excludeOutside: false,
      antialias: false,
      crop: [0, 1],
      fill: 0,
    },
  },
  axes: ["axis"],
  commutesWithTranspose: true,
  relation([x], { axis, length, mode, transform, rounding }) {
    ensure(mode === "nearest" || Object.hasOwn(TAPS, mode), `there is no mode "${mode}"`);
    ensure(Object.hasOwn(TRANSFORMS, transform), `there is no transform "${transform}"`);
    ensure(Object.hasOwn(ROUNDINGS, rounding), `there is no rounding "${rounding}"`);
    return tensorType(x.shape.with(axis, length), x.dtype);
  },
  compute([x, ...settings], attrs, result) {
    const { axis, mode, transform, rounding } = attrs;
    const extent = x.shape[axis];
    const last = extent.sub(1);
    const geometry = geometryOf(extent, result.shape[axis], settings, attrs);
    const positionOf = (i: Index): Real =>
      TRANSFORMS[transform as keyof typeof TRANSFORMS](i.cast("float32"), geometry);
    const filtered = attrs.antialias && mode !== "nearest" && antialiased(x, positionOf, geometry, attrs, result);
    return result.each((at) => {
      const read = (index: Index): Scalar => x(...at.with(axis, index.max(0).min(last)));
      const position = positionOf(at[axis]);
      const sample = (): Scalar => {
        if (filtered) return filtered(...at);
        if (mode !== "nearest") return interpolate(read, position, extent, mode, attrs);
        const exact = settings.length === 0 ? nearestIndex(at[axis], extent, result.shape[axis], attrs) : undefined;
        return read(exact ?? ROUNDINGS[rounding as keyof typeof ROUNDINGS](position).cast("int32"));
      };
      const value = sample().cast(x.dtype);
      if (transform !== "tf_crop_and_resize") return value;
      return select(position.lt(0).or(position.gt(last.cast("float32"))), constant(attrs.fill, x.dtype), value);
    });
  },
});

function geometryOf(extent: Index, resized: Index, settings: readonly Tensor[], attrs: ResizeAttrs): Geometry {
  const [original, length] = [extent, resized].map((size) => size.cast("float32"));
  const given = settings.map((setting) => setting(...setting.shape.map(() => 0)) as Real);
  const stated = attrs.scale === null ? length.div(original) : constant(attrs.scale, "float32");
  const crop = given.length === 2 ? given : attrs.crop.map((bound) => constant(bound, "float32"));
  return { original, length, crop, scale: given.length === 1 ? given[0] : stated };
}

const sumDTypeOf = ({ dtype }: Pick<Scalar, "dtype">) => dtype === "float64" ? "float64" : "float32";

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
  const dtype = sumDTypeOf(read(int32(0)));
  const total = taps.map((tap, i) => read(tap).cast(dtype).mul(weights[i].cast(dtype))).reduce((a, b) => a.add(b));
  return attrs.excludeOutside ? total.div(weights.reduce((a, b) => a.add(b)).cast(dtype)) : total;
}

/** As `interpolate`, with a filter that is stretched by 1 / scale, so that the sizes decide its number of taps. */
function antialiased(
  x: Tensor,
  positionOf: (i: Index) => Real,
  { scale }: Geometry,
  attrs: ResizeAttrs,
  { name, shape }: Result,
): Tensor {
  const { axis, cubicA, excludeOutside } = attrs;
  const mode = attrs.mode as "linear" | "cubic";
  const extent = x.shape[axis];
  const radius = TAPS[mode].length / 2;
  // A length is rounded by at most a half upwards, so this is at least radius / scale.
  const reach = extent.mul(2 * radius).floorDiv(shape[axis].mul(2).sub(1).max(1)).max(radius).add(1);
  const tapAt = (i: Index, k: Index): Index => floor(positionOf(i)).cast("int32").add(k).sub(reach).add(1);
  const weights = compute([shape[axis], reach.mul(2)], (i, k) => {
    const tap = tapAt(i, k);
    const offset = positionOf(i).sub(tap.cast("float32")).mul(scale.min(1));
    const weight = select(abs(offset).lt(radius), kernelWeight(mode, offset, cubicA), 0);
    return excludeOutside ? select(tap.ge(0).and(tap.lt(extent)), weight, 0) : weight;
  }, { name: `${name}_weights` });
  const k = reduceAxis([0, reach.mul(2)], "k");
  const totals = compute([shape[axis]], (i) => sum(weights(i, k), k), { name: `${name}_totals` });
  const dtype = sumDTypeOf(x);
  return compute(shape, (...at) => {
    const value = x(...at.with(axis, tapAt(at[axis], k).max(0).min(extent.sub(1)))).cast(dtype);
    return sum(value.mul(weights(at[axis], k).cast(dtype)), k).div(totals(at[axis]).cast(dtype));
  }, { name: `${name}_filtered` });
}
