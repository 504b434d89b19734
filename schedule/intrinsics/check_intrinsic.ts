// What can be checked of an intrinsic when it is defined. That the two functions compute the same is taken on trust.

import { rangesOf, within } from "../../tir/analysis/injectivity.ts";
import { perfectNest } from "../../tir/analysis/match_intrinsic.ts";
import { iterValues } from "../../tir/analysis/regions.ts";
import { buffersRead, loadsIn, storesIn } from "../../tir/analysis/uses.ts";
import { Analyzer } from "../../tir/arith/analyzer.ts";
import { extremeOf } from "../../tir/arith/span.ts";
import type { Index } from "../../tir/expr.ts";
import { isThreadAxis, pointersOf, type PrimFunc } from "../../tir/stmt.ts";
import { substitute } from "../../tir/substitute.ts";
import { someStmt, visitStmts } from "../../tir/traverse.ts";

/** The implementation may touch all of each parameter, so only a description that does so too vouches for it. */
export function checkDescription(description: PrimFunc): void {
  const nest = description?.kind === "primFunc" ? perfectNest(description.body) : undefined;
  if (!nest?.loops.length) {
    throw new TypeError("An intrinsic's description must be a PrimFunc of one stage, with at least one loop");
  }
  const body = substitute(nest.block.body, iterValues(nest.block));
  const [ranges, analyzer] = [rangesOf(nest.loops), within(new Analyzer(), nest.loops)];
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
