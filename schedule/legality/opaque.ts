// Primitives assume rectangular loops round well-behaved blocks. Any other function is scheduled as one opaque block.

import type { Block, PrimFunc, Stmt } from "../../tir/mod.ts";
import {
  Analyzer,
  block,
  constantValue,
  freeVariables,
  isPure,
  regionsOf,
  spatialIters,
  TRUE,
  undeterminedAxes,
  writtenElement,
} from "../../tir/mod.ts";

export function wrapIfOpaque(func: PrimFunc): PrimFunc {
  return isSchedulable(func.body, false)
    ? func
    : { ...func, body: block({ name: func.name, iters: [], body: func.body }) };
}

function isSchedulable(stmt: Stmt, isInLoop: boolean): boolean {
  switch (stmt.kind) {
    case "seq":
      return stmt.body.every((child) => isSchedulable(child, isInLoop));
    case "for":
      return constantValue(stmt.min) === 0 && isPure(stmt.extent) &&
        [...freeVariables(stmt.extent)].every((size) => size.isSize) && isSchedulable(stmt.body, true);
    case "block":
      if (stmt.isGroup) return isSchedulable(stmt.body, isInLoop);
      return !isInLoop || hasIndependentPoints(stmt);
    default:
      return false;
  }
}

/** Whether each spatial point has its own element of each buffer that the block writes. */
function hasIndependentPoints(stage: Block): boolean {
  const space = { fixed: [], free: spatialIters(stage), predicate: TRUE, analyzer: new Analyzer() };
  return regionsOf(stage).writes.every((buffer) => {
    const element = writtenElement(stage, buffer);
    return element !== undefined && undeterminedAxes(element, space).length === 0;
  });
}
