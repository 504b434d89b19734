// A kernel is a frame of loops that all threads of a workgroup go through together, round tasks. A task is a statement
// with no thread loop in it, which a thread runs alone. Barriers and guards go between tasks, never inside one.

import type { Block, Buffer, Stmt } from "../../tir/mod.ts";
import { buffersRead, buffersWritten, childrenOf, freeVariables, visitStmts } from "../../tir/mod.ts";
import { isThreadLoop, type ThreadLoop, type WorkgroupAxis } from "./launch.ts";

export interface GpuTask {
  readonly block: Block;
  /** The thread loops round it, outermost first. */
  readonly loops: readonly ThreadLoop[];
  /** Of buffers that are allocated outside it. */
  readonly reads: readonly Buffer[];
  readonly writes: readonly Buffer[];
}

/**
 * Which threads along one axis run a task: each runs its own iteration of the innermost loop on that axis, or the first
 * runs it on behalf of the others, or all run it to have a private copy of the result.
 */
export type Runners = "each" | "first" | "all";

export function runnersOf({ annotations }: Block, axis: WorkgroupAxis): Runners {
  return annotations![axis] as Runners;
}

/** The tasks of a kernel's body, which `isolateTasks` has wrapped in blocks, in order. */
export function tasksOf(stmt: Stmt, loops: readonly ThreadLoop[] = []): GpuTask[] {
  if (stmt.kind === "block") return [{ block: stmt, loops, ...accessesOf(stmt) }];
  return childrenOf(stmt).flatMap((child) => tasksOf(child, isThreadLoop(stmt) ? [...loops, stmt] : loops));
}

export function accessesOf(task: Block): Pick<GpuTask, "reads" | "writes"> {
  const own = new Set<Buffer>();
  visitStmts(task, (stmt) => stmt.kind === "allocate" && own.add(stmt.buffer));
  const outer = (buffers: Set<Buffer>): Buffer[] => [...buffers].filter((buffer) => !own.has(buffer));
  return { reads: outer(buffersRead(task)), writes: outer(buffersWritten(task)) };
}

/** For each thread loop, the tasks under it and the buffers they write that differ from one iteration to the next. */
export function varianceOf(tasks: readonly GpuTask[]): Map<ThreadLoop, ReadonlySet<GpuTask | Buffer>> {
  const variables = new Map(tasks.map((task) => [task, freeVariables(task.block)]));
  const loops = new Set(tasks.flatMap((task) => task.loops));
  return new Map([...loops].map((loop) => {
    const inside = tasks.filter((task) => task.loops.includes(loop));
    const varying = new Set<GpuTask | Buffer>();
    // A later task can make a buffer vary that an earlier one has used.
    for (let known = -1; known < varying.size;) {
      known = varying.size;
      for (const task of inside) {
        const touchesOne = [...task.reads, ...task.writes].some((buffer) => varying.has(buffer));
        if (touchesOne || variables.get(task)!.has(loop.variable)) {
          [task, ...task.writes].forEach((it) => varying.add(it));
        }
      }
    }
    return [loop, varying];
  }));
}
