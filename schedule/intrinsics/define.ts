// Intrinsics: a loop nest to match, and the code to run in its place.

import { perfectNest } from "../../tir/analysis/match_intrinsic.ts";
import { buffer } from "../../tir/buffer.ts";
import { load, variable } from "../../tir/build_expr.ts";
import type { DType } from "../../tir/dtype.ts";
import type { Buffer, Expr, Index } from "../../tir/expr.ts";
import { allocate, forLoop, type PrimFunc, seq, type Stmt, store, type TensorIntrinsic } from "../../tir/stmt.ts";
import { guardIndices } from "../../tir/transform/guard_indices.ts";

/** A buffer as an implementation sees it. An index may be a `tir.ramp`, to move a vector at once. */
export interface Tile {
  /** The type of its elements. */
  readonly dtype: DType;
  /** Its extents. */
  readonly shape: readonly Index[];
  /** The value at the indices. */
  load(indices: readonly (Index | number)[]): Expr;
  /** A statement that writes the value at the indices. */
  store(indices: readonly (Index | number)[], value: Expr): Stmt;
}

/** The statements, other than stores, that an implementation is made of. */
export interface TileStatements {
  /** Runs the body for 0, …, `extent - 1`. */
  loop(extent: Index | number, body: (index: Index) => readonly Stmt[]): Stmt;
  /** Gives the body an uninitialised temporary. A small one with constant indices stays in registers. */
  local(dtype: DType, shape: readonly number[], body: (tile: Tile) => readonly Stmt[]): Stmt;
}

const STATEMENTS: TileStatements = {
  loop(extent, body) {
    const index = variable("step");
    return forLoop(index, extent, seq(body(index)));
  },
  local(dtype, shape, body) {
    const temporary = buffer("tile", dtype, shape, "local");
    return allocate(temporary, seq(body(tileOf(temporary))));
  },
};

/**
 * Makes an intrinsic for `tensorize`. The description is a function of one stage, and its name is the intrinsic's.
 * `implement` gets a tile for each of its parameters and is trusted to compute the same, except that for a reduction it
 * adds to what the output already holds.
 *
 * @example
 * ```ts
 * import { defineIntrinsic, te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([4]);
 * const description = te.createPrimFunc([X, te.compute([4], (i) => X(i).mul(2))], "double4");
 * const lanes = tir.ramp(0, 1, 4);
 * const double4 = defineIntrinsic(description, ([x, y]) => [y.store([lanes], x.load([lanes]).add(x.load([lanes])))]);
 * ```
 */
export function defineIntrinsic(
  description: PrimFunc,
  implement: (tiles: readonly Tile[], statements: TileStatements) => readonly Stmt[],
): TensorIntrinsic {
  if (description?.kind !== "primFunc" || !perfectNest(description.body)?.loops.length) {
    throw new TypeError("An intrinsic's description must be a PrimFunc of one stage, with at least one loop");
  }
  const { name, params } = description;
  const body = seq(implement(params.map(tileOf), STATEMENTS));
  const implementation = guardIndices({ ...description, preconditions: [], indicesGuarded: false, body });
  if (implementation.preconditions.length > 0) {
    throw new RangeError(`The implementation of "${name}" is out of range for some sizes. Loop over the tiles' shapes`);
  }
  return { name, description, implementation };
}

function tileOf(target: Buffer): Tile {
  return {
    dtype: target.dtype,
    shape: target.shape,
    load: (indices) => load(target, indices),
    store: (indices, value) => store(target, indices, value),
  };
}
