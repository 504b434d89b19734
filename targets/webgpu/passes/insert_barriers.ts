// Walks a kernel in order, with the accesses that have been made since the last barrier. A task that would read what
// another thread has written, or write what another has read or written, waits first.

import type { Block, Buffer, For, PrimFunc, Stmt, Var } from "../../../tir/mod.ts";
import { constantValue, ifStmt, seq, someStmt, visitStmts } from "../../../tir/mod.ts";
import { isThreadLoop, mapKernels, type ThreadLoop, type WorkgroupAxis } from "../launch.ts";
import { accessesOf, runnersOf } from "../tasks.ts";

/** Along one axis: the thread whose iteration of this loop it is, the first thread, or any. */
type Maker = Var | "first" | "any";

interface Access {
  readonly buffer: Buffer;
  readonly isWrite: boolean;
  /** For each axis of the workgroup. */
  readonly makers: readonly Maker[];
}

/** A statement with its barriers, and the accesses that no barrier has followed by its end. */
type Synchronized = readonly [Stmt, readonly Access[]];

/**
 * Puts a barrier wherever threads would otherwise race, from one iteration of a loop to the next as well. A kernel in
 * which they would race in the device's main memory is annotated `sharesStorage`.
 */
export function insertBarriers(func: PrimFunc): PrimFunc {
  return mapKernels(func, (kernel) => {
    const allocated = new Set<Buffer>();
    const axes = new Set<WorkgroupAxis>();
    visitStmts(kernel, (stmt) => {
      if (stmt.kind === "allocate") allocated.add(stmt.buffer);
      if (isThreadLoop(stmt)) axes.add(stmt.mode);
    });
    const guarding = (isWatched: (buffer: Buffer) => boolean): Stmt =>
      new BarrierInserter([...axes], isWatched).visit(kernel.body, [], [])[0];
    const sharesStorage = someStmt(guarding((buffer) => !allocated.has(buffer)), ({ kind }) => kind === "barrier");
    const body = guarding((buffer) => !allocated.has(buffer) || buffer.scope !== "local");
    return { ...kernel, body, annotations: { sharesStorage } };
  });
}

class BarrierInserter {
  constructor(
    private readonly axes: readonly WorkgroupAxis[],
    private readonly isWatched: (buffer: Buffer) => boolean,
  ) {}

  visit(stmt: Stmt, pending: readonly Access[], loops: readonly ThreadLoop[]): Synchronized {
    switch (stmt.kind) {
      case "block":
        return this.#task(stmt, pending, loops);
      case "barrier":
        return [stmt, []];
      case "seq": {
        const parts: Stmt[] = [];
        for (const child of stmt.body) {
          const [part, after] = this.visit(child, pending, loops);
          parts.push(part);
          pending = after;
        }
        return [seq(parts), pending];
      }
      case "allocate": {
        const [body, after] = this.visit(stmt.body, pending, loops);
        return [{ ...stmt, body }, after];
      }
      case "if": {
        const [yes, no] = [stmt.whenTrue, stmt.whenFalse].map((branch) => this.visit(branch, pending, loops));
        return [ifStmt(stmt.condition, yes[0], no[0]), union(yes[1], no[1])];
      }
      case "for":
        return isThreadLoop(stmt) ? this.#threadLoop(stmt, pending, loops) : this.#loop(stmt, pending, loops);
      default:
        throw new Error(`A ${stmt.kind} is outside every task. Run isolateTasks first`);
    }
  }

  #task(task: Block, pending: readonly Access[], loops: readonly ThreadLoop[]): Synchronized {
    const makers = this.axes.map((axis): Maker => {
      const runners = runnersOf(task, axis);
      if (runners === "each") return loops.findLast(({ mode }) => mode === axis)!.variable;
      return runners === "first" ? "first" : "any";
    });
    const { reads, writes } = accessesOf(task);
    const accesses = [...new Set([...reads, ...writes])].filter(this.isWatched)
      .map((buffer) => ({ buffer, isWrite: writes.includes(buffer), makers }));
    const mustWait = accesses.some((access) => pending.some((earlier) => race(earlier, access)));
    return mustWait ? [seq([{ kind: "barrier" }, task]), accesses] : [task, [...pending, ...accesses]];
  }

  /** Iterations are independent only within one run of the loop. The next run may hand an element to another thread. */
  #threadLoop(loop: ThreadLoop, pending: readonly Access[], loops: readonly ThreadLoop[]): Synchronized {
    const [body, after] = this.visit(loop.body, pending, [...loops, loop]);
    const forget = (access: Access): Access =>
      access.makers.includes(loop.variable)
        ? { ...access, makers: access.makers.map((maker) => maker === loop.variable ? "any" : maker) }
        : access;
    return [{ ...loop, body }, after.map(forget)];
  }

  #loop(loop: For, pending: readonly Access[], loops: readonly ThreadLoop[]): Synchronized {
    const [first, carried] = this.visit(loop.body, pending, loops);
    // Workgroups are independent. Any other loop's next iteration meets what this one leaves pending.
    const [body] = loop.mode.startsWith("blockIdx.") ? [first] : this.visit(first, carried, loops);
    const alwaysRuns = (constantValue(loop.extent) ?? 0) > 0;
    return [{ ...loop, body }, alwaysRuns ? carried : union(pending, carried)];
  }
}

function race(a: Access, b: Access): boolean {
  const isOneThread = a.makers.every((maker, axis) => maker !== "any" && maker === b.makers[axis]);
  return a.buffer === b.buffer && (a.isWrite || b.isWrite) && !isOneThread;
}

function union(a: readonly Access[], b: readonly Access[]): Access[] {
  return [...new Set([...a, ...b])];
}
