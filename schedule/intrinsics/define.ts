// Intrinsics: a loop nest to match, and the code to run in its place.

import { toShape } from "../../te/mod.ts";
import type { Buffer, DType, Expr, Index, Operand, PrimFunc, Stmt, TensorIntrinsic } from "../../tir/mod.ts";
import {
  allocate,
  buffer,
  checkDType,
  constant,
  forLoop,
  freshCopy,
  guardIndices,
  isExpr,
  load,
  lowerBlocks,
  lowerTensorized,
  print,
  redirectAccesses,
  seq,
  store,
  substitute,
  variable,
} from "../../tir/mod.ts";
import {
  checkAccumulates,
  checkDescription,
  checkScopes,
  checkSelfContained,
  checkWritesOutputs,
} from "./check_intrinsic.ts";

/** A buffer as an implementation sees it. An index may be a `tir.ramp`, to move a vector at once. */
export interface Tile {
  /** The type of its elements. */
  readonly dtype: DType;
  /** Its extents. */
  readonly shape: readonly Index[];
  /** The value at the indices. */
  load(indices: readonly (Index | number)[]): Expr;
  /** A statement that writes the value at the indices. A scalar goes to every lane. */
  store(indices: readonly (Index | number)[], value: Operand): Stmt;
}

/** The statements, other than stores, that an implementation is made of. */
export interface TileStatements {
  /** Runs the body for 0, …, `extent - 1`. */
  loop(extent: Index | number, body: (index: Index) => readonly Stmt[]): Stmt;
  /** Gives the body an uninitialised temporary. A small one with constant indices stays in registers. */
  local(dtype: DType, shape: readonly number[], body: (tile: Tile) => readonly Stmt[]): Stmt;
}

type Implement = (tiles: readonly Tile[], statements: TileStatements) => readonly Stmt[];

const STATEMENTS: TileStatements = {
  loop(extent, body) {
    const index = variable("step");
    return forLoop(index, extent, sequence("The body of loop", body(index)));
  },
  local(dtype, shape, body) {
    checkDType(dtype);
    const temporary = buffer("tile", dtype, toShape("local", shape), "local");
    return allocate(temporary, sequence("The body of local", body(tileOf(temporary))));
  },
};

/**
 * Makes an intrinsic for `tensorize`. The description is a function of one stage, and its name is the intrinsic's.
 * `implement` is a PrimFunc with the same parameters, or a function that gets a tile for each. It is trusted to compute
 * the same, except that for a reduction it adds to what the output already holds.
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
export function defineIntrinsic(description: PrimFunc, implement: PrimFunc | Implement): TensorIntrinsic {
  checkDescription(description);
  const { name } = description;
  const body = typeof implement === "function"
    ? sequence(`The implementation of "${name}"`, implement(description.params.map(tileOf), STATEMENTS))
    : adopted(description, implement);
  const unguarded = { ...description, preconditions: [], indicesGuarded: false, body };
  checkScopes(unguarded);
  checkWritesOutputs(unguarded);
  checkAccumulates(description, unguarded);
  checkSelfContained(unguarded);
  const implementation = lowerBlocks(guardIndices(unguarded));
  if (implementation.preconditions.length > 0) {
    throw new RangeError(`The implementation of "${name}" is out of range for some sizes. Loop over the tiles' shapes`);
  }
  return { name, description, implementation };
}

function sequence(subject: string, statements: readonly Stmt[]): Stmt {
  if (!Array.isArray(statements) || statements.some((stmt) => !stmt?.kind || isExpr(stmt))) {
    throw new TypeError(`${subject} must return an array of statements, such as [y.store(…)]`);
  }
  return seq(statements);
}

/** The function's body, on the description's parameters and sizes. */
function adopted(description: PrimFunc, func: PrimFunc): Stmt {
  if (func?.kind !== "primFunc") {
    throw new TypeError(`The implementation of "${description.name}" must be a PrimFunc, or a function of tiles`);
  }
  const [wanted, found] = [description, func].map(({ params }) => params.flatMap(({ shape }) => shape));
  const sizes = new Map(found.flatMap((extent, i) => extent.kind === "var" && wanted[i] ? [[extent, wanted[i]]] : []));
  const [expected, actual] = [description, func].map(({ params, outputs }) =>
    params.map((param) => {
      const extents = param.shape.map((extent) => print(substitute(extent, sizes)));
      return `${outputs.includes(param) ? "out " : ""}${param.dtype}[${extents.join(", ")}]`;
    }).join(", ")
  );
  if (expected !== actual) {
    throw new TypeError(`The implementation of "${description.name}" must take (${expected}), but takes (${actual})`);
  }
  const allocated = func.scratch.reduce((body, buffer) => allocate(buffer, body), lowerTensorized(func).body);
  return redirectAccesses(freshCopy(allocated, sizes), ({ buffer, indices }) => {
    const position = func.params.indexOf(buffer);
    return position < 0 ? undefined : { buffer: description.params[position], indices };
  });
}

function tileOf(target: Buffer): Tile {
  function listed<Indices>(indices: Indices): Indices {
    if (Array.isArray(indices)) return indices;
    throw new TypeError(`The indices of the tile "${target.name}" go in an array, as in x.load([0])`);
  }
  return {
    dtype: target.dtype,
    shape: target.shape,
    load: (indices) => load(target, listed(indices)),
    store: (indices, value) => store(target, listed(indices), isExpr(value) ? value : constant(value, target.dtype)),
  };
}
