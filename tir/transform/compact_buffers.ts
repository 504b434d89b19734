import { usesSizesOnly } from "../analysis/access_site.ts";
import { isWorkgroupLoop } from "../analysis/loop_roles.ts";
import { definedVariables, isPure, loadsIn, storesIn, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { spanOf } from "../arith/span.ts";
import { int32 } from "../build_expr.ts";
import type { Buffer, Index, Var } from "../expr.ts";
import { type Allocate, allocate, type For, type PrimFunc, type Stmt } from "../stmt.ts";
import { redirectAccesses } from "../substitute.ts";
import { mapChildren, someStmt, visitStmts } from "../traverse.ts";
import { analyzerFor } from "./simplify.ts";

/**
 * Shrinks each allocation to the window that its body touches: a 1024×1024 accumulator becomes one 6×8 tile. A shared
 * buffer moves outside the threads of its workgroup, and holds the window that all of them touch.
 */
export function compactBuffers(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    if (stmt.kind === "for" && isWorkgroupLoop(stmt)) {
      const lifted: Lifted[] = [];
      const threads = mapChildrenIn(liftShared(stmt, [], lifted), analyzer, visit);
      return lifted.reduceRight((body, { buffer, steps }) => compact(allocate(buffer, body), analyzer, steps), threads);
    }
    return mapChildrenIn(stmt.kind === "allocate" ? compact(stmt, analyzer) : stmt, analyzer, visit);
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

/** A buffer that was allocated anew in each iteration of `steps`, serial loops that all threads go through together. */
interface Lifted {
  readonly buffer: Buffer;
  readonly steps: readonly For[];
}

/** Takes out the allocations of shared buffers, and adds them to `lifted`. */
function liftShared(stmt: Stmt, steps: readonly For[], lifted: Lifted[]): Stmt {
  if (stmt.kind === "allocate" && stmt.buffer.scope === "shared" && stmt.buffer.shape.every(usesSizesOnly)) {
    lifted.push({ buffer: stmt.buffer, steps });
    return liftShared(stmt.body, steps, lifted);
  }
  if (stmt.kind === "for" && (stmt.mode === "parallel" || stmt.mode === "vectorized")) return stmt;
  const isStep = stmt.kind === "for" && !isWorkgroupLoop(stmt) && [stmt.min, stmt.extent].every(usesSizesOnly);
  return mapChildren(stmt, (child) => liftShared(child, isStep ? [...steps, stmt] : steps, lifted));
}

/** The window moves with `steps`, loops in the body that hold every access and carry no value round. */
function compact({ buffer, body }: Allocate, outside: Analyzer, steps: readonly For[] = []): Allocate {
  const accesses = [...loadsIn(body), ...storesIn(body)].filter((access) => access.buffer === buffer);
  if (accesses.length === 0 || someStmt(body, ({ kind }) => kind === "copy")) return allocate(buffer, body);
  const loops = new Map<Var, For>();
  visitStmts(body, (stmt) => {
    if (stmt.kind === "for") loops.set(stmt.variable, stmt);
  });
  const inner = definedVariables(body);
  for (const { variable } of steps) {
    loops.delete(variable);
    inner.delete(variable);
  }
  const analyzer = steps.reduce((known, step) => known.withRange(step.variable, step.min, step.extent), outside);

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
