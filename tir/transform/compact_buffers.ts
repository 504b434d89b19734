import { definedVariables, isPure, loadsIn, storesIn, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { spanOf } from "../arith/span.ts";
import { int32 } from "../build_expr.ts";
import type { Index, Var } from "../expr.ts";
import { type Allocate, allocate, type For, type PrimFunc, type Stmt } from "../stmt.ts";
import { redirectAccesses } from "../substitute.ts";
import { visitStmts } from "../traverse.ts";
import { analyzerFor } from "./simplify.ts";

/** Shrinks each allocation to the window that its body touches: a 1024×1024 accumulator becomes one 6×8 tile. */
export function compactBuffers(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    return mapChildrenIn(stmt.kind === "allocate" ? compact(stmt, analyzer) : stmt, analyzer, visit);
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

function compact({ buffer, body }: Allocate, analyzer: Analyzer): Allocate {
  const accesses = [...loadsIn(body), ...storesIn(body)].filter((access) => access.buffer === buffer);
  if (accesses.length === 0) return allocate(buffer, body);
  const loops = new Map<Var, For>();
  visitStmts(body, (stmt) => {
    if (stmt.kind === "for") loops.set(stmt.variable, stmt);
  });
  const inner = definedVariables(body);

  const windows = buffer.shape.map((whole, axis) => {
    const ends = accesses.flatMap((access) => endLanes(access.indices[axis]));
    const span = ends.every((index) => index.lanes === 1) ? spanOf(ends, loops, analyzer) : undefined;
    const usable = span && isPure(span.base) && !usesVariable(span.base, inner);
    return usable && !analyzer.canProve(whole.le(span.extent)) ? span : { base: int32(0), extent: whole };
  });

  const smaller = { ...buffer, shape: windows.map((window) => window.extent) };
  const moved = redirectAccesses(body, (access) => {
    if (access.buffer !== buffer) return undefined;
    return { buffer: smaller, indices: access.indices.map((index, axis) => index.sub(windows[axis].base)) };
  });
  return allocate(smaller, moved);
}

function endLanes(index: Index): Index[] {
  if (index.kind === "broadcast") return [index.value];
  return index.kind === "ramp" ? [index.base, index.base.add(index.stride.mul(index.lanes - 1))] : [index];
}
