// What can be checked of an intrinsic when it is defined. That the two functions compute the same is taken on trust.

import type { Buffer, Index, PrimFunc, Stmt } from "../../tir/mod.ts";
import {
  Analyzer,
  buffersRead,
  buffersTouchedBy,
  buffersWritten,
  childrenOf,
  extremeOf,
  freeVariables,
  isThreadAxis,
  iterValues,
  loadsIn,
  perfectNest,
  pointersOf,
  rangesOf,
  sizeVariables,
  someStmt,
  storesIn,
  substitute,
  visitStmts,
  within,
} from "../../tir/mod.ts";

/** The implementation may touch all of each parameter, so only a description that does so too vouches for it. */
export function checkDescription(description: PrimFunc): void {
  const nest = description?.kind === "primFunc" ? perfectNest(description.body) : undefined;
  if (!nest?.loops.length) {
    throw new TypeError("An intrinsic's description must be a PrimFunc of one stage, with at least one loop");
  }
  const body = substitute(nest.block.body, iterValues(nest.block));
  const ranges = rangesOf(nest.loops);
  const analyzer = within(new Analyzer(), nest.loops);
  const reaches = (index: Index, side: "min" | "max", end: Index | number): boolean => {
    const extreme = extremeOf(index, ranges, side, new Analyzer());
    return extreme !== undefined && analyzer.canProve(extreme.eq(end));
  };
  for (const param of description.params) {
    const accesses = [...loadsIn(body), ...storesIn(body)].filter(({ buffer }) => buffer === param);
    const isSpanned = (extent: Index, axis: number): boolean =>
      accesses.some(({ indices }) => reaches(indices[axis], "min", 0)) &&
      accesses.some(({ indices }) => reaches(indices[axis], "max", extent.sub(1)));
    if (accesses.length > 0 && param.shape.every(isSpanned)) continue;
    throw new RangeError(
      `The description "${description.name}" does not use "${param.name}" from end to end. ` +
        `Give it the shape of the part that is used`,
    );
  }
}

/** The inputs may be the caller's own arrays, and other stages may read them later. */
export function checkWritesOutputs({ name, params, outputs, body }: PrimFunc): void {
  const written = buffersWritten(body);
  const wrong = params.find((param) => written.has(param) !== outputs.includes(param));
  if (!wrong) return;
  throw new TypeError(
    written.has(wrong)
      ? `The implementation of "${name}" writes its input "${wrong.name}". Keep partial results in a local`
      : `The implementation of "${name}" never writes its output "${wrong.name}". Return a store to it`,
  );
}

/** The implementation is pasted into other functions, where only its tiles and their sizes have a meaning. */
export function checkScopes(implementation: PrimFunc): void {
  const refuse = (stray: string): never => {
    throw new TypeError(
      `The implementation of "${implementation.name}" uses "${stray}" outside its scope. ` +
        `Use only the tiles, their shapes, and what loop and local hand to their bodies`,
    );
  };
  function visit(stmt: Stmt, buffers: readonly Buffer[]): void {
    const stray = buffersTouchedBy(stmt).find((buffer) => !buffers.includes(buffer));
    if (stray) refuse(stray.name);
    for (const child of childrenOf(stmt)) visit(child, stmt.kind === "allocate" ? [...buffers, stmt.buffer] : buffers);
  }
  visit(implementation.body, implementation.params);
  const sizes = new Set<unknown>(sizeVariables(implementation));
  for (const variable of freeVariables(implementation.body)) if (!sizes.has(variable)) refuse(variable.name);
}

/** A reduction may be cut into several tiles, so its implementation adds to what the output holds. */
export function checkAccumulates({ name, body }: PrimFunc, implementation: PrimFunc): void {
  if (!perfectNest(body)!.block.init) return;
  const read = buffersRead(implementation.body);
  const lost = implementation.outputs.find((output) =>
    !read.has(output) ||
    someStmt(implementation.body, (stmt) =>
      stmt.kind === "block" && !!stmt.init && storesIn(stmt.init).some(({ buffer }) => buffer === output))
  );
  if (!lost) return;
  throw new TypeError(
    `"${name}" is a reduction, so its implementation must add to "${lost.name}", but overwrites it. ` +
      `Start from the values that "${lost.name}" holds`,
  );
}

/** A tile need not be contiguous, and which threads run it is for the schedule to say. */
export function checkSelfContained({ name, params, body }: PrimFunc): void {
  visitStmts(body, (stmt) => {
    const pointer = pointersOf(stmt).find(({ buffer }) => params.includes(buffer));
    if (pointer) {
      throw new TypeError(
        `"${name}" cannot take a pointer into the tile "${pointer.buffer.name}". Copy it to a local first`,
      );
    }
    if (stmt.kind === "for" && (stmt.mode === "parallel" || isThreadAxis(stmt.mode))) {
      throw new TypeError(`"${name}" cannot have a ${stmt.mode} loop. Schedule the loops round the intrinsic instead`);
    }
  });
}
