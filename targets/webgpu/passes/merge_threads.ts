import type { Block, Buffer, Condition, PrimFunc, Stmt } from "../../../tir/mod.ts";
import {
  allocate,
  allOf,
  constantValue,
  forLoop,
  ifStmt,
  mapChildren,
  nest,
  NOTHING,
  substitute,
  variable,
  visitStmts,
} from "../../../tir/mod.ts";
import { isBlockLoop, isThreadLoop, mapKernels, type ThreadLoop, WORKGROUP_AXES } from "../launch.ts";
import { runnersOf } from "../tasks.ts";

/**
 * Turns each kernel into the program of one thread: blockIdx loops, the workgroup's buffers, one loop for each thread
 * axis, and a body in which each task is guarded so that the right threads run it. From here on, the thread loops no
 * longer mean what serial ones would.
 */
export function mergeThreadLoops(func: PrimFunc): PrimFunc {
  const visit = (stmt: Stmt): Stmt => isBlockLoop(stmt) ? mapChildren(stmt, visit) : workgroupProgram(stmt);
  return mapKernels(func, (kernel) => mapChildren(kernel, visit));
}

function workgroupProgram(body: Stmt): Stmt {
  const workgroup = workgroupOf(body);
  const shared: Buffer[] = [];

  function visit(stmt: Stmt, loops: readonly ThreadLoop[]): Stmt {
    if (stmt.kind === "block") return ifStmt(guardOf(stmt, loops, workgroup), stmt.body);
    if (stmt.kind === "allocate" && stmt.buffer.scope !== "local") {
      shared.push(stmt.buffer);
      return visit(stmt.body, loops);
    }
    if (!isThreadLoop(stmt)) return mapChildren(stmt, (child) => visit(child, loops));
    const thread = workgroup.find(({ mode }) => mode === stmt.mode)!;
    return substitute(visit(stmt.body, [...loops, stmt]), new Map([[stmt.variable, thread.variable]]));
  }

  const threads = nest(workgroup.toReversed(), visit(body, []));
  return shared.reduceRight((inner, buffer) => allocate(buffer, inner), threads);
}

/** A loop for each axis that is in use, as long as the longest that is bound to it. */
function workgroupOf(body: Stmt): ThreadLoop[] {
  const extents = new Map<string, number>();
  visitStmts(body, (stmt) => {
    if (isThreadLoop(stmt)) extents.set(stmt.mode, Math.max(extents.get(stmt.mode) ?? 0, constantValue(stmt.extent)!));
  });
  return WORKGROUP_AXES.filter((axis) => extents.has(axis))
    .map((mode) => ({ ...forLoop(variable(`t${mode.at(-1)}`), extents.get(mode)!, NOTHING), mode }));
}

function guardOf(task: Block, loops: readonly ThreadLoop[], workgroup: readonly ThreadLoop[]): Condition {
  return allOf(workgroup.flatMap(({ mode: axis, variable: thread }) => {
    const runners = runnersOf(task, axis);
    if (runners === "all") return [];
    return [runners === "first" ? thread.eq(0) : thread.lt(loops.findLast(({ mode }) => mode === axis)!.extent)];
  }));
}
