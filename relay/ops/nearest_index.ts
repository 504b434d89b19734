// Which element a nearest resize takes. Positions often fall exactly on a boundary between two, where a float division
// may land on either side, so they are worked out as fractions of integers.

import { constant, constantValue, type Expr as Scalar, type Index, select } from "../../tir/mod.ts";

type Whole = Scalar<"int32" | "int64">;
type Fraction = readonly [numerator: Whole, denominator: Whole];

/** The scale is `up / down`. */
interface Geometry {
  readonly up: Whole;
  readonly down: Whole;
  readonly original: Whole;
  readonly length: Whole;
}

const halfPixel = (i: Whole, { up, down }: Geometry): Fraction => [i.mul(2).add(1).mul(down).sub(up), up.mul(2)];

const POSITIONS: Readonly<Record<string, (i: Whole, geometry: Geometry) => Fraction>> = {
  half_pixel: halfPixel,
  half_pixel_symmetric(i, g) {
    const [numerator, denominator] = halfPixel(i, g);
    return [numerator.add(g.original.mul(g.up)).sub(g.length.mul(g.down)), denominator];
  },
  pytorch_half_pixel(i, g) {
    const [numerator, denominator] = halfPixel(i, g);
    return [select(g.length.gt(1), numerator, 0), denominator];
  },
  align_corners: (i, { original, length }) => [i.mul(original.sub(1)), length.sub(1).max(1)],
  asymmetric: (i, { up, down }) => [i.mul(down), up],
  tf_half_pixel_for_nn: (i, { up, down }) => [i.mul(2).add(1).mul(down), up.mul(2)],
};

const ROUNDINGS: Readonly<Record<string, (position: Fraction) => Whole>> = {
  round_prefer_floor: ([n, d]) => n.mul(2).add(d).sub(1).floorDiv(d.mul(2)),
  round_prefer_ceil: ([n, d]) => n.mul(2).add(d).floorDiv(d.mul(2)),
  floor: ([n, d]) => n.floorDiv(d),
  ceil: ([n, d]) => n.add(d).sub(1).floorDiv(d),
};

/** The first convergent that is the same float32. So 0.6, which as a float32 is a little more, means 3 / 5. */
function fractionOf(scale: number): [number, number] {
  const wanted = Math.fround(scale);
  let previous = [1, 0];
  let current = [Math.floor(wanted), 1];
  for (let rest = wanted % 1; Math.fround(current[0] / current[1]) !== wanted && rest > 0; rest = 1 / rest % 1) {
    const term = Math.floor(1 / rest);
    [previous, current] = [current, current.map((part, i) => part * term + previous[i])];
  }
  return [current[0], current[1]];
}

/** Below this product of an extent and a term of the scale, no step above overflows an int32. */
const MAX_NARROW_PRODUCT = 2 ** 27;

/** The index for element `i` of the result, which may be just outside the input. Undefined for a crop. */
export function nearestIndex(
  i: Index,
  extent: Index,
  length: Index,
  { scale, transform, rounding }: { scale: number | null; transform: string; rounding: string },
): Index | undefined {
  if (!Object.hasOwn(POSITIONS, transform)) return undefined;
  const [from, to] = [extent, length].map((size) => constantValue(size) ?? NaN);
  const factor = scale ?? to / from;
  const isCentred = transform === "half_pixel" && rounding.startsWith("round");
  const repeats = isCentred || (transform === "asymmetric" && rounding === "floor");
  if (repeats && Number.isInteger(factor)) return i.floorDiv(factor);

  const terms = scale === null ? [to, from] : fractionOf(scale);
  const longest = Math.max(from, to);
  const greatest = longest * (transform === "align_corners" ? longest : Math.max(...terms));
  const dtype = greatest < MAX_NARROW_PRODUCT ? "int32" : "int64";
  const wide = (value: Index): Whole => value.cast(dtype);
  const [up, down] = scale === null ? [length.max(1), extent].map(wide) : terms.map((term) => constant(term, dtype));
  const position = POSITIONS[transform](wide(i), { up, down, original: wide(extent), length: wide(length) });
  return ROUNDINGS[rounding](position).cast("int32");
}
