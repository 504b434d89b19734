// Operators that read pictures at places which data gives.

import { reducers, widened } from "../../te/mod.ts";
import type { Condition, Expr as Scalar, Index } from "../../tir/mod.ts";
import { abs, allOf, ceil, constant, floor, int32, nearbyint, select } from "../../tir/mod.ts";
import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import { dtypeOf, ensure } from "./common.ts";
import { kernelWeight, type Real, TAPS } from "./resize.ts";

/** One sample along an axis. Its index is in range even if it does not count. */
interface Tap {
  readonly index: Index;
  readonly weight: Real;
  readonly counts: Condition | true;
}

/** Every way to take one tap for each axis. */
function combinations(axes: readonly (readonly Tap[])[]): Tap[][] {
  return axes.reduce<Tap[][]>((found, taps) => found.flatMap((others) => taps.map((tap) => [...others, tap])), [[]]);
}

function weighted(taps: readonly Tap[], read: (indices: Index[]) => Scalar): Scalar {
  const value = widened(read(taps.map(({ index }) => index)));
  const weight = taps.map((tap) => tap.weight).reduce((a, b) => a.mul(b)).cast(value.dtype);
  return select(allOf(taps.flatMap(({ counts }) => counts === true ? [] : [counts])), value.mul(weight), 0);
}

/** Attributes of {@link gridSample}. */
export interface GridSampleAttrs {
  readonly mode: "nearest" | "linear" | "cubic";
  readonly padding: "zeros" | "border" | "reflection";
  readonly alignCorners: boolean;
  /** Whether the points are indices. Otherwise the picture reaches from -1 to 1. */
  readonly inPixels?: boolean;
}

function gridTaps(point: Real, extent: Index, { mode, padding, alignCorners, inPixels }: GridSampleAttrs): Tap[] {
  const last = extent.sub(1).cast("float32");
  const [low, width] = alignCorners ? [0, last] : [-0.5, last.add(1)];
  const reflected = (x: Real): Real =>
    select(width.gt(0), width.sub(abs(x.sub(low).floorMod(width.mul(2)).sub(width))).add(low), 0);
  const inside = (x: Real): Real =>
    padding === "zeros" ? x : (padding === "border" ? x : reflected(x)).max(0).min(last);
  const free = inPixels ? point : point.add(1).mul(0.5).mul(width).add(low);
  const position = mode === "cubic" ? free : inside(free);
  const tapAt = (x: Real, weight: Real): Tap => ({
    index: inside(x).cast("int32").max(0).min(extent.sub(1)),
    weight,
    counts: padding !== "zeros" || x.ge(0).and(x.le(last)),
  });
  if (mode === "nearest") return [tapAt(nearbyint(position), constant(1))];
  return TAPS[mode].map((step) => floor(position).add(step)).map((x) =>
    tapAt(x, kernelWeight(mode, position.sub(x), -0.75))
  );
}

/** As PyTorch's grid_sample: `[batch, channels, ...space]`, read at the points of `[batch, ...points, axes]`. */
export const gridSample: Operator<GridSampleAttrs> = defineOperator({
  name: "gridSample",
  pattern: "opaque",
  arity: 2,
  attributes: { mode: "linear", padding: "zeros", alignCorners: false, inPixels: false },
  relation([x, grid], { mode, padding }, agree) {
    ensure(
      x.shape.length === grid.shape.length && grid.shape.at(-1) === x.shape.length - 2,
      "the grid needs a coordinate for each axis",
    );
    ensure(
      ["nearest", "linear", "cubic"].includes(mode) && ["zeros", "border", "reflection"].includes(padding),
      "there is no such mode",
    );
    const batch = agree(x.shape[0], grid.shape[0], "the batches");
    return tensorType([batch, x.shape[1], ...grid.shape.slice(1, -1)], dtypeOf([x], "float"));
  },
  compute: ([x, grid], attrs, result) =>
    result.each(([batch, channel, ...point]) => {
      const axes = x.shape.slice(2).map((extent, axis) =>
        gridTaps(grid(batch, ...point, point.length - 1 - axis).cast("float32"), extent, attrs)
      );
      return combinations(axes).map((taps) => weighted(taps, (at) => x(batch, channel, ...at))).reduce((a, b) =>
        a.add(b)
      ).cast(x.dtype);
    }),
});

/** Attributes of {@link roiAlign}. */
export interface RoiAlignAttrs {
  /** The rows and columns of each result. */
  readonly shape: readonly number[];
  readonly scale: number;
  /** Samples along each axis of a bin, or 0 for about one for each pixel. */
  readonly samples: number;
  readonly mode: "avg" | "max";
  /** Whether coordinates are those of pixels' corners, and not their centres. */
  readonly aligned: boolean;
}

/** Pools boxes of `[batch, channels, rows, columns]`. The second operand has rows of x1, y1, x2, y2, and the third their batches. */
export const roiAlign: Operator<RoiAlignAttrs> = defineOperator({
  name: "roiAlign",
  pattern: "opaque",
  arity: 3,
  attributes: { shape: undefined, scale: 1, samples: 0, mode: "avg", aligned: true },
  relation([x, boxes, batches], { shape, mode }, agree) {
    ensure(
      x.shape.length === 4 && boxes.shape.length === 2 && boxes.shape[1] === 4 && batches.shape.length === 1,
      "their ranks must be 4, 2 and 1",
    );
    ensure(shape.length === 2 && ["avg", "max"].includes(mode), "it needs two extents, and the mode avg or max");
    return tensorType(
      [agree(boxes.shape[0], batches.shape[0], "the numbers of boxes"), x.shape[1], ...shape],
      dtypeOf([x], "float"),
    );
  },
  compute: ([x, boxes, batches], { shape, scale, samples, mode, aligned }, result) =>
    result.each(([box, channel, ...bin]) => {
      const axes = bin.map((i, axis) => {
        const [start, end] = [1, 3].map((corner) =>
          boxes(box, corner - axis).cast("float32").mul(scale).sub(aligned ? 0.5 : 0)
        );
        const size = (aligned ? end.sub(start) : end.sub(start).max(1)).div(shape[axis]);
        const count = samples > 0 ? int32(samples) : ceil(size).cast("int32");
        const k = reducers.reduceAxis([0, count], "k");
        const position = start.add(
          size.mul(i.cast("float32").add(k.cast("float32").add(0.5).div(count.cast("float32")))),
        );
        return { k, count, taps: boxTaps(position, x.shape[axis + 2]) };
      });
      const terms = combinations(axes.map(({ taps }) => taps)).map((taps) =>
        weighted(taps, (at) => x(batches(box).cast("int64"), channel, ...at))
      );
      const ks = axes.map(({ k }) => k);
      if (mode === "max") return reducers.max(terms.reduce((a, b) => a.max(b)), ks).cast(x.dtype);
      const total = reducers.sum(terms.reduce((a, b) => a.add(b)), ks);
      return total.div(axes[0].count.mul(axes[1].count).max(1).cast(total.dtype)).cast(x.dtype);
    }),
});

function boxTaps(position: Real, extent: Index): Tap[] {
  const counts = position.ge(-1).and(position.le(extent.cast("float32")));
  const inside = position.max(0).min(extent.sub(1).cast("float32"));
  return TAPS.linear.map((step) => floor(inside).add(step)).map((x) => (
    { index: x.cast("int32").max(0).min(extent.sub(1)), weight: kernelWeight("linear", inside.sub(x), 0), counts }
  ));
}
