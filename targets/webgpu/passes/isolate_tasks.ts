import type { Condition, Expr, For, PrimFunc, Stmt, Var } from "../../../tir/mod.ts";
import {
  allOf,
  block,
  buffersRead,
  buffersWritten,
  constantValue,
  ifStmt,
  isNothing,
  isPure,
  mapChildren,
  seq,
  usesVariable,
} from "../../../tir/mod.ts";
import { hasThreadLoop, isBlockLoop, isThreadLoop, mapKernels, serialize } from "../launch.ts";
import { scopesOf } from "../scopes.ts";
import { tasksOf, varianceOf } from "../tasks.ts";

/**
 * Wraps each task in a block, and leaves round the tasks only control flow that is the same for every thread, as a
 * barrier needs. A condition on a thread's index moves into the tasks. Thread loops under any other kind of divergence,
 * such as a `while`, become serial.
 */
export function isolateTasks(func: PrimFunc): PrimFunc {
  return mapKernels(func, (kernel) => ({ ...kernel, body: isolateAll(kernel.body) }));
}

function isolateAll(body: Stmt): Stmt {
  const isolated = isolate(body, new Set(), []);
  const unshared = unsharedInnerLoops(isolated);
  return unshared.size === 0 ? isolated : isolateAll(serialize(body, ({ variable }) => unshared.has(variable)));
}

function isolate(stmt: Stmt, threads: ReadonlySet<Var>, guards: readonly Condition[]): Stmt {
  const task = (body: Stmt): Stmt =>
    isNothing(body)
      ? body
      : block({ name: "task", iters: [], body: ifStmt(allOf(guards), serialize(body, isThreadLoop)) });
  const inside = (child: Stmt): Stmt => isolate(child, threads, guards);
  const isUniform = (expr: Expr): boolean => isPure(expr) && !usesVariable(expr, threads);
  if (isBlockLoop(stmt)) return mapChildren(stmt, inside);
  if (!hasThreadLoop(stmt) && !(threads.size > 0 && fillsAndUsesShared(stmt))) return task(stmt);

  switch (stmt.kind) {
    case "seq":
      return seq(scopesOf(stmt.body).map((run) => run.length === 1 ? inside(run[0]) : task(seq(run))));
    case "allocate":
      return stmt.buffer.shape.every(isUniform) ? mapChildren(stmt, inside) : task(stmt);
    case "if": {
      const { condition, whenTrue, whenFalse } = stmt;
      if (isUniform(condition)) return mapChildren(stmt, inside);
      if (!isPure(condition)) return task(stmt);
      const branch = (body: Stmt, guard: Condition): Stmt => isolate(body, threads, [...guards, guard]);
      return seq([branch(whenTrue, condition), branch(whenFalse, condition.not())]);
    }
    case "for":
      if (!isUniform(stmt.min) || !isUniform(stmt.extent)) return task(stmt);
      if (stmt.mode === "vectorized" || (isThreadLoop(stmt) && !isLaunchable(stmt))) {
        return inside({ ...stmt, mode: "serial" });
      }
      return {
        ...stmt,
        body: isolate(stmt.body, isThreadLoop(stmt) ? new Set([...threads, stmt.variable]) : threads, guards),
      };
    default:
      return task(stmt);
  }
}

/** As one task, every thread would fill the buffer while the others read it. */
function fillsAndUsesShared(stmt: Stmt): boolean {
  const read = buffersRead(stmt);
  const written = buffersWritten(stmt);
  return written.size > 1 && [...written].some((buffer) => buffer.scope === "shared" && read.has(buffer));
}

function isLaunchable({ min, extent }: For): boolean {
  return constantValue(min) === 0 && (constantValue(extent) ?? 0) > 0;
}

/** Threads can share a loop inside another on the same axis only if every one of them would have done the same there. */
function unsharedInnerLoops(body: Stmt): Set<Var> {
  const tasks = tasksOf(body);
  const variance = varianceOf(tasks);
  return new Set(
    tasks.flatMap((task) =>
      task.loops.filter((inner, depth) =>
        task.loops.slice(0, depth).some((outer) => outer.mode === inner.mode && variance.get(outer)!.has(task))
      ).map(({ variable }) => variable)
    ),
  );
}
