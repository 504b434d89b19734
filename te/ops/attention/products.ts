// Attention's two matrix products, for a strip of rows and a block of keys: scores = K · Qᵀ, and sums += weightsᵀ · V.
// Both forms read K and V by rows, as they lie. They differ in which axis goes across the lanes.

import { ceilDiv, constantValue, type FloatType, type Index, int32 } from "../../../tir/mod.ts";
import type { Builder } from "../../imperative/builder.ts";
import type { MutableTensor } from "../../imperative/mutable.ts";
import { type Float, inLanes, type Keys, placeOf, type Problem, type Rows, unrolled } from "./problem.ts";

/** So many rows of K and of V, of 64 floats each, fit in the first cache together. It is a multiple of each tile. */
export const KEY_BLOCK = 48;
const LANES = 4;

/** By key, and then by the row in the strip. */
export type Scores = MutableTensor<2, FloatType>;

/** Holds a task's queries and sums, in the layout that suits its microkernels. */
export interface Products {
  /** The rows in a strip. */
  readonly width: number;
  /** Readies a block for all strips. */
  load(keys: Keys): void;
  score(strip: Index, keys: Keys, scores: Scores): void;
  /** Scales each row's sums by its decay, and adds its weighted values. */
  accumulate(strip: Index, keys: Keys, weights: Scores, decay: (lane: Index) => Float): void;
  sum(strip: Index, lane: Index, column: Index): Float;
}

function query(problem: Problem, rows: Rows, row: Index, column: Index): Float {
  return problem.q(...placeOf(problem, rows, row), column).cast(problem.dtype).mul(problem.scale);
}

/** The GEMM microkernel's register tile: 12 vectors of sums, 2 of one operand and 1 of the other. */
const TILE_HEIGHT = 6;
export const TILE_WIDTH = 8;

/** For many rows, which go across the lanes. Each element of K and V is broadcast. */
export function rowsInLanes(ir: Builder, problem: Problem, rows: Rows): Products {
  const { k, v, dtype } = problem;
  const size = k.shape[3];
  const columnTiles = ceilDiv(v.shape[3], TILE_HEIGHT);
  const strips = ceilDiv(rows.capacity, TILE_WIDTH);
  const queries = ir.local([strips, size, TILE_WIDTH], { name: "queries", dtype });
  const sums = ir.local([strips, columnTiles.mul(TILE_HEIGHT), TILE_WIDTH], { name: "sums", dtype });
  // With a copy of the block, tiles may overhang it, and 16-bit floats are widened once for all strips.
  const keyBlock = ir.local([KEY_BLOCK, size], { name: "keys", dtype });
  const valueBlock = ir.local([KEY_BLOCK, columnTiles.mul(TILE_HEIGHT)], { name: "values", dtype });

  ir.for(ceilDiv(rows.count, TILE_WIDTH), (strip) =>
    ir.for(TILE_WIDTH, (lane) => {
      const row = strip.mul(TILE_WIDTH).add(lane);
      ir.for(size, (d) => queries.set([strip, d, lane], query(problem, rows, row, d)));
    }));

  const overTile = (body: (i: Index, lane: Index) => void): void =>
    unrolled(ir, TILE_HEIGHT, (i) => inLanes(ir, TILE_WIDTH, (lane) => body(i, lane)));

  function tileOfSums(depth: Index, term: (i: Index, step: Index, lane: Index) => Float): Scores {
    const tile = ir.local([TILE_HEIGHT, TILE_WIDTH], { name: "tile", dtype });
    ir.for(depth, (step) => overTile((i, lane) => tile.set([i, lane], tile(i, lane).add(term(i, step, lane)))));
    return tile;
  }

  return {
    width: TILE_WIDTH,
    load: ({ start, count }) =>
      ir.for(count, (j) => {
        for (const [block, whole] of [[keyBlock, k], [valueBlock, v]] as const) {
          const element = (d: Index): Float => whole(rows.first[0], rows.keyHead, start.add(j), d).cast(dtype);
          inLanes(ir, whole.shape[3], (d) => block.set([j, d], element(d)));
        }
      }),
    score: (strip, { count }, scores) =>
      ir.for(ceilDiv(count, TILE_HEIGHT), (piece) => {
        const key = (i: Index): Index => piece.mul(TILE_HEIGHT).add(i);
        const tile = tileOfSums(size, (i, d, lane) => keyBlock(key(i), d).mul(queries(strip, d, lane)));
        overTile((i, lane) => scores.set([key(i), lane], tile(i, lane)));
      }),
    accumulate: (strip, { count }, weights, decay) =>
      ir.for(columnTiles, (piece) => {
        const column = (i: Index): Index => piece.mul(TILE_HEIGHT).add(i);
        const tile = tileOfSums(count, (i, j, lane) => valueBlock(j, column(i)).mul(weights(j, lane)));
        overTile((i, lane) => {
          const at = [strip, column(i), lane] as const;
          sums.set(at, sums(...at).mul(decay(lane)).add(tile(i, lane)));
        });
      }),
    sum: (strip, lane, column) => sums(strip, column, lane),
  };
}

/** The vectors of sums that leave registers for a vector of each row besides. */
const MAX_SUMS = 9;

/** For few rows, `width` at a time. The last axis of K and V goes across the lanes, and nothing of them is copied. */
export function columnsInLanes(ir: Builder, problem: Problem, rows: Rows, width: number): Products {
  const { k, v, dtype } = problem;
  const size = k.shape[3];
  const strips = ceilDiv(rows.capacity, width);
  const queries = ir.local([strips, width, size], { name: "queries", dtype });
  const sums = ir.local([strips, width, v.shape[3]], { name: "sums", dtype });
  const keysAtOnce = Math.min(4, Math.floor(MAX_SUMS / width));
  const columnsAtOnce = LANES * 2 ** Math.floor(Math.log2(MAX_SUMS / width));

  ir.for(
    ceilDiv(rows.count, width),
    (strip) =>
      ir.for(
        width,
        (row) =>
          inLanes(ir, size, (d) => queries.set([strip, row, d], query(problem, rows, strip.mul(width).add(row), d))),
      ),
  );

  const overTile = (body: (i: Index, row: Index) => void): void =>
    unrolled(ir, keysAtOnce, (i) => unrolled(ir, width, (row) => body(i, row)));

  return {
    width,
    load() {},
    score: (strip, { start, count }, scores) =>
      ir.for(ceilDiv(count, keysAtOnce), (piece) => {
        const key = (i: Index): Index => piece.mul(keysAtOnce).add(i);
        const partials = ir.local([keysAtOnce, width, LANES], { name: "partials", dtype });
        inPieces(ir, size, LANES, (first, length) =>
          overTile((i, row) =>
            inLanes(ir, length, (lane) => {
              const d = first.add(lane);
              const element = k(rows.first[0], rows.keyHead, start.add(key(i).min(count.sub(1))), d).cast(dtype);
              partials.set([i, row, lane], partials(i, row, lane).add(element.mul(queries(strip, row, d))));
            })
          ));
        overTile((i, row) => {
          const pair = (lane: number): Float => partials(i, row, lane).add(partials(i, row, lane + 2));
          scores.set([key(i), row], pair(0).add(pair(1)));
        });
      }),
    accumulate: (strip, { start, count }, weights, decay) =>
      inPieces(ir, v.shape[3], columnsAtOnce, (first, length) => {
        const tile = ir.local([width, length], { name: "tile", dtype });
        const overColumns = (body: (row: Index, lane: Index) => void): void =>
          unrolled(ir, width, (row) => inLanes(ir, length, (lane) => body(row, lane)));
        ir.for(count, (j) =>
          overColumns((row, lane) => {
            const element = v(rows.first[0], rows.keyHead, start.add(j), first.add(lane)).cast(dtype);
            tile.set([row, lane], tile(row, lane).add(element.mul(weights(j, row))));
          }));
        overColumns((row, lane) => {
          const at = [strip, row, first.add(lane)] as const;
          sums.set(at, sums(...at).mul(decay(row)).add(tile(row, lane)));
        });
      }),
    sum: (strip, row, column) => sums(strip, row, column),
  };
}

/** Covers an extent with pieces of a constant length, and then what is left: at once if it is known, or one by one. */
function inPieces(ir: Builder, extent: Index, length: number, body: (first: Index, length: number) => void): void {
  const whole = extent.floorDiv(length);
  const done = whole.mul(length);
  const known = constantValue(extent);
  if (known === undefined || known >= length) ir.for(whole, (piece) => body(piece.mul(length), length));
  if (known === undefined) ir.for([done, extent], (i) => body(i, 1));
  else if (known % length > 0) body(int32(known - known % length), known % length);
}
