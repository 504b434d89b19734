// Winograd's transforms, for 3×3 convolutions with channels last. A tile of `size` × `size` outputs takes only
// (size + 2)² multiplications for each pair of channels, and between the transforms those are plain matrix products.

import { type Builder, extern } from "../../te/mod.ts";
import { allOf, constant, type Expr as Scalar, type Index, select } from "../../tir/mod.ts";
import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import { type Dim, dim, type Shape } from "../shape/mod.ts";
import { range } from "./common.ts";

export type TileSize = 2 | 4;

/** Along one axis. `name` keeps a value that is used twice. */
type Transform = (values: readonly Scalar[], name: (value: Scalar) => Scalar) => Scalar[];

/** They evaluate at 0, ±1 and infinity, and for the larger tile at ±2 too. */
export const TRANSFORMS: Record<TileSize, { weights: number[][]; input: Transform; output: Transform }> = {
  2: {
    weights: [[1, 0, 0], [1 / 2, 1 / 2, 1 / 2], [1 / 2, -1 / 2, 1 / 2], [0, 0, 1]],
    input: ([a, b, c, d]) => [a.sub(c), b.add(c), c.sub(b), b.sub(d)],
    output: ([a, b, c, d]) => [a.add(b).add(c), b.sub(c).sub(d)],
  },
  4: {
    // deno-fmt-ignore
    weights: [
      [1 / 4, 0, 0], [-1 / 6, -1 / 6, -1 / 6], [-1 / 6, 1 / 6, -1 / 6],
      [1 / 24, 1 / 12, 1 / 6], [1 / 24, -1 / 12, 1 / 6], [0, 0, 1],
    ],
    input([a, b, c, d, e, f], name) {
      const [even1, odd1, even2, odd2] = [c.mul(-4).add(e), b.mul(-4).add(d), e.sub(c), d.sub(b)].map(name);
      const middle = [even1.add(odd1), even1.sub(odd1), odd2.mul(2).add(even2), odd2.mul(-2).add(even2)];
      return [a.sub(c).mul(4).add(even2), ...middle, odd2.mul(-4).add(f.sub(d))];
    },
    output([a, b, c, d, e, f], name) {
      const [even1, odd1, even2, odd2] = [b.add(c), b.sub(c), d.add(e), d.sub(e)].map(name);
      return [a.add(even1).add(even2), odd2.mul(2).add(odd1), even2.mul(4).add(even1), odd2.mul(8).add(odd1).add(f)];
    },
  },
};

interface Tiling {
  readonly size: TileSize;
  /** The convolution's output, less its channels: batch, height and width. */
  readonly space: Shape;
}

export function tileCounts({ size, space: [batch, height, width] }: Tiling): Dim[] {
  return [batch, dim.ceilDiv(height, size), dim.ceilDiv(width, size)];
}

/** Gives `write` each element of the square's transform along both axes. */
function transformSquare(
  ir: Builder,
  transform: Transform,
  side: number,
  read: (row: number, column: number) => Scalar,
  write: (row: number, column: number, value: Scalar) => void,
): void {
  const name = (value: Scalar): Scalar => ir.let(value);
  const rows = range(side).map((row) =>
    transform(range(side).map((column) => name(read(row, column))), name).map(name)
  );
  rows[0].forEach((_, column) =>
    transform(rows.map((row) => row[column]), name).forEach((value, row) => write(row, column, value))
  );
}

/** Calls `body` with each tile's position among all, its batch, and its first row and column. */
function forEachTile(
  ir: Builder,
  tiling: Tiling,
  body: (tile: Index, batch: Index, top: Index, left: Index) => void,
): void {
  const [batches, down, across] = tileCounts(tiling);
  ir.for(
    batches,
    (batch) =>
      ir.for(
        down,
        (y) =>
          ir.for(across, (x) =>
            body(batch.mul(down).add(y).mul(across).add(x), batch, y.mul(tiling.size), x.mul(tiling.size))),
        {
          mode: "parallel",
        },
      ),
  );
}

/** From a picture to `[points, tiles, channels]`. `padding` is above it and to its left, and zeros lie all round. */
export const winogradInput: Operator<Tiling & { padding: Shape }> = defineOperator({
  name: "winogradInput",
  pattern: "opaque",
  arity: 1,
  attributes: { size: undefined, space: undefined, padding: undefined },
  relation: ([x], tiling) => tensorType([(tiling.size + 2) ** 2, dim.product(tileCounts(tiling)), x.shape[3]], x.dtype),
  compute([x], { padding, ...tiling }, { shape, dtype, name }) {
    const side = tiling.size + 2;
    const [, height, width, channels] = x.shape;
    const within = (at: Index, extent: Index, count = 1) => at.ge(0).and(at.add(count).le(extent));
    return extern([{ shape, dtype }], ([points], ir) =>
      forEachTile(ir, tiling, (tile, batch, y, z) => {
        const top = y.sub(padding[0]);
        const left = z.sub(padding[1]);
        const transformBy = (element: (row: Index, column: Index, channel: Index) => Scalar) => () =>
          ir.for(channels, (c) =>
            transformSquare(
              ir,
              TRANSFORMS[tiling.size].input,
              side,
              (i, j) => element(top.add(i), left.add(j), c),
              (i, j, value) => points.set([i * side + j, tile, c], value),
            ), { mode: "vectorized" });
        const atEdge = (row: Index, column: Index, c: Index): Scalar =>
          select(
            allOf([within(row, height), within(column, width)]),
            x(batch, row.min(height.sub(1)).max(0), column.min(width.sub(1)).max(0), c),
            constant(0, dtype),
          );
        ir.if(
          within(top, height, side).and(within(left, width, side)),
          transformBy((...at) => x(batch, ...at)),
          transformBy(atEdge),
        );
      }), { name });
  },
});

/**
 * From 16-bit weights `[3, 3, inputs, outputs]` to float32s `[inputs, points, outputs]`. Those are up to eight times as
 * large, so this runs with the model. With the points outermost, their stores would all fall in one set of the cache.
 */
export const winogradWeights: Operator<{ size: TileSize }> = defineOperator({
  name: "winogradWeights",
  pattern: "opaque",
  arity: 1,
  attributes: { size: undefined },
  relation: ([w], { size }) => tensorType([w.shape[2], (size + 2) ** 2, w.shape[3]], "float32"),
  compute([w], { size }, { shape, dtype, name }) {
    const weighted = (taps: readonly Scalar[], factors: readonly number[]): Scalar =>
      factors.flatMap((factor, i) => factor === 0 ? [] : [taps[i].mul(factor)]).reduce((a, b) => a.add(b));
    const transform: Transform = (taps) => TRANSFORMS[size].weights.map((factors) => weighted(taps, factors));
    return extern([{ shape, dtype }], ([points], ir) => {
      const transformOne = (input: Index, output: Index): void =>
        transformSquare(
          ir,
          transform,
          3,
          (i, j) => w(i, j, input, output).cast(dtype),
          (i, j, value) => points.set([input, i * (size + 2) + j, output], value),
        );
      const transformRow = (input: Index): void =>
        ir.for(shape[2], (output) => transformOne(input, output), { mode: "vectorized" });
      ir.for(shape[0], transformRow, { mode: "parallel" });
    }, { name });
  },
});

/** From `[points, tiles, channels]` to a picture. */
export const winogradOutput: Operator<Tiling> = defineOperator({
  name: "winogradOutput",
  pattern: "opaque",
  arity: 1,
  attributes: { size: undefined, space: undefined },
  relation: ([points], { space }) => tensorType([...space, points.shape[2]], points.dtype),
  compute([points], tiling, { shape, dtype, name }) {
    const { size } = tiling;
    const [, height, width, channels] = shape;
    return extern(
      [{ shape, dtype }],
      ([picture], ir) =>
        forEachTile(
          ir,
          tiling,
          (tile, batch, top, left) =>
            ir.for(channels, (c) =>
              transformSquare(ir, TRANSFORMS[size].output, size + 2, (i, j) =>
                points(i * (size + 2) + j, tile, c), (i, j, value) => {
                const row = top.add(i);
                const column = left.add(j);
                ir.if(row.lt(height).and(column.lt(width)), () =>
                  picture.set([batch, row, column, c], value));
              }), { mode: "vectorized" }),
        ),
      { name },
    );
  },
});
