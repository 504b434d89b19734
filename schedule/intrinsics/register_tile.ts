// What the matrix-product intrinsics share: a tile of sums that stays in vector registers for the whole depth.

import { constantValue, type Expr, type Index, ramp, type Stmt } from "../../tir/mod.ts";
import type { Tile, TileStatements } from "./define.ts";

const LANES = 4;
const MAX_SIDE = 64;

export function checkTile(subject: string, rows: number, columns: number): void {
  if (![rows, columns].every((side) => Number.isInteger(side) && side > 0 && side <= MAX_SIDE) || columns % LANES) {
    throw new RangeError(
      `${subject} cannot be ${rows}×${columns}. Use sides from 1 to ${MAX_SIDE}, with columns a multiple of ${LANES}`,
    );
  }
}

/** Adds `term` to each vector of `output`, for each step of the depth. */
export function accumulateTile(
  output: Tile,
  depth: Index,
  { local, loop }: TileStatements,
  term: (row: number, lanes: Index, step: Index) => Expr,
): Stmt[] {
  const [rows, columns] = output.shape.map((extent) => constantValue(extent)!);
  const vectors = Array.from({ length: columns / LANES }, (_, i) => ramp(i * LANES, 1, LANES));
  const cells = Array.from({ length: rows }, (_, row) => vectors.map((lanes): [number, Index] => [row, lanes])).flat();
  return [
    local(output.dtype, [rows, columns], (sums) => [
      ...cells.map((cell) => sums.store(cell, output.load(cell))),
      loop(depth, (step) => cells.map((cell) => sums.store(cell, sums.load(cell).add(term(...cell, step))))),
      ...cells.map((cell) => output.store(cell, sums.load(cell))),
    ]),
  ];
}
