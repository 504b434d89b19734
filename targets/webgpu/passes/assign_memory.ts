// Decides where each buffer of a kernel lives, by how it is used. A buffer is private if every thread reads only what
// it wrote itself. Any other is in workgroup memory, with a slice for each iteration of the thread loops round it.

import type { Analyzer, Block, Buffer, Index, PrimFunc, Stmt } from "../../../tir/mod.ts";
import {
  allocate,
  analyzerFor,
  ceilDiv,
  constantValue,
  int32,
  linearIn,
  loadsIn,
  mapChildren,
  mapChildrenIn,
  redirectAccesses,
  storesIn,
  visitStmts,
} from "../../../tir/mod.ts";
import { isThreadLoop, mapKernels, type ThreadLoop, WORKGROUP_AXES, type WorkgroupAxis } from "../launch.ts";
import { type GpuTask, type Runners, tasksOf, varianceOf } from "../tasks.ts";

/** A buffer that is dealt out along a thread axis like cards, `run` elements at a time. */
interface Deal {
  readonly run: number;
  readonly threads: number;
}

/** A buffer's new form, and where an element of the old one is in it. */
interface Placement {
  readonly buffer: Buffer;
  locate(index: Index): Index;
}

/**
 * Of the buffers that are allocated outside the tasks, those that the schedule made "shared" stay so. Any other becomes
 * "local" if it is private, and if not, "global": it may go wherever there is room. Each task is annotated with its
 * {@link Runners}.
 */
export function assignMemory(func: PrimFunc): PrimFunc {
  const analyzer = analyzerFor(func);
  return mapKernels(func, (kernel) => ({ ...kernel, body: new Assignment(kernel.body, analyzer).apply(kernel.body) }));
}

class Assignment {
  readonly #tasks: readonly GpuTask[];
  readonly #variance: ReturnType<typeof varianceOf>;
  /** What is known inside each task, its own loops included. */
  readonly #known = new Map<Block, Analyzer>();
  /** The thread loops round each buffer's allocation. */
  readonly #homes = new Map<Buffer, readonly ThreadLoop[]>();
  readonly #private = new Map<Buffer, readonly Deal[]>();

  constructor(body: Stmt, analyzer: Analyzer) {
    this.#tasks = tasksOf(body);
    this.#variance = varianceOf(this.#tasks);
    this.#survey(body, [], analyzer);
    for (const buffer of this.#homes.keys()) {
      const deals = buffer.scope !== "shared" && this.#dealsOf(buffer);
      if (deals) this.#private.set(buffer, deals);
    }
    // A task that writes anything public is not run by every thread, so nothing that it writes can be private.
    for (let known = Infinity; known > this.#private.size;) {
      known = this.#private.size;
      for (const { writes } of this.#tasks) {
        if (!writes.every((buffer) => this.#private.has(buffer))) writes.forEach((it) => this.#private.delete(it));
      }
    }
  }

  apply(body: Stmt): Stmt {
    const placements = new Map([...this.#homes.keys()].map((buffer) => [buffer, this.#place(buffer)]));
    const tasks = new Map(this.#tasks.map((task) => [task.block, task]));
    const visit = (stmt: Stmt): Stmt => {
      if (stmt.kind === "allocate") return allocate(placements.get(stmt.buffer)!.buffer, visit(stmt.body));
      if (stmt.kind !== "block") return mapChildren(stmt, visit);
      const annotations = Object.fromEntries(
        WORKGROUP_AXES.map((axis) => [axis, this.#runners(tasks.get(stmt)!, axis)]),
      );
      return redirectAccesses({ ...stmt, annotations }, ({ buffer, indices: [index] }) => {
        const placement = placements.get(buffer);
        return placement && { buffer: placement.buffer, indices: [placement.locate(index)] };
      });
    };
    return visit(body);
  }

  #survey(stmt: Stmt, loops: readonly ThreadLoop[], analyzer: Analyzer): Stmt {
    if (stmt.kind === "allocate") this.#homes.set(stmt.buffer, loops);
    if (stmt.kind !== "block") {
      const inner = isThreadLoop(stmt) ? [...loops, stmt] : loops;
      return mapChildrenIn(stmt, analyzer, (child, known) => this.#survey(child, inner, known));
    }
    visitStmts(stmt, (it) => {
      if (it.kind === "for") analyzer = analyzer.withRange(it.variable, it.min, it.extent);
    });
    this.#known.set(stmt, analyzer);
    return stmt;
  }

  /** The loop whose iterations the threads along an axis share out when they run the task. */
  #loopOf(task: GpuTask, axis: WorkgroupAxis): ThreadLoop | undefined {
    const loop = task.loops.findLast(({ mode }) => mode === axis);
    return loop && this.#variance.get(loop)!.has(task) ? loop : undefined;
  }

  #runners(task: GpuTask, axis: WorkgroupAxis): Runners {
    if (this.#loopOf(task, axis)) return "each";
    return task.writes.length > 0 && task.writes.every((buffer) => this.#private.has(buffer)) ? "all" : "first";
  }

  /** How the buffer is dealt along each axis on which several threads write it, or undefined if it is not private. */
  #dealsOf(buffer: Buffer): Deal[] | undefined {
    const users = this.#tasks.filter(({ reads, writes }) => reads.includes(buffer) || writes.includes(buffer));
    const isInner = (loop?: ThreadLoop): boolean => loop !== undefined && !this.#homes.get(buffer)!.includes(loop);
    const deals = WORKGROUP_AXES
      .filter((axis) => users.some((task) => task.writes.includes(buffer) && isInner(this.#loopOf(task, axis))))
      .map((axis) => this.#dealAlong(axis, buffer, users));
    if (!deals.every((deal) => deal !== undefined)) return undefined;
    // The deals must be digits of one number, or removing one would disturb the others.
    deals.sort((a, b) => b.run - a.run);
    const nests = deals.every((deal, i) => i === 0 || deals[i - 1].run % (deal.run * deal.threads) === 0);
    return nests ? deals : undefined;
  }

  #dealAlong(axis: WorkgroupAxis, buffer: Buffer, users: readonly GpuTask[]): Deal | undefined {
    let deal: Deal | undefined;
    for (const task of users) {
      const loop = this.#loopOf(task, axis);
      const analyzer = this.#known.get(task.block)!;
      for (const access of [...loadsIn(task.block), ...storesIn(task.block)]) {
        if (access.buffer !== buffer) continue;
        const [index] = access.indices;
        const line = loop && index.lanes === 1 ? linearIn(index, loop.variable) : undefined;
        const run = (line && constantValue(line.stride)) ?? 0;
        if (!loop || run < 1) return undefined;
        deal ??= { run, threads: constantValue(loop.extent)! };
        if (!analyzer.canProveEqual(index.floorDiv(deal.run).floorMod(deal.threads), loop.variable)) return undefined;
      }
    }
    return deal;
  }

  #place(buffer: Buffer): Placement {
    const deals = this.#private.get(buffer);
    if (deals) return dealtOut(buffer, deals);
    return sliced(buffer, this.#homes.get(buffer)!.filter((loop) => this.#variance.get(loop)?.has(buffer)));
  }
}

/** One thread's hand. */
function dealtOut(buffer: Buffer, deals: readonly Deal[]): Placement {
  const length = deals.reduce((all, { run, threads }) => ceilDiv(all, run * threads).mul(run), buffer.shape[0]);
  const without = (index: Index, { run, threads }: Deal): Index =>
    index.floorDiv(run * threads).mul(run).add(index.floorMod(run));
  return { buffer: { ...buffer, scope: "local", shape: [length] }, locate: (index) => deals.reduce(without, index) };
}

function sliced(buffer: Buffer, loops: readonly ThreadLoop[]): Placement {
  const [length] = buffer.shape;
  const slices = loops.reduce((count, { extent }) => count.mul(extent), int32(1));
  const slice = loops.reduce((position, { variable, extent }) => position.mul(extent).add(variable), int32(0));
  return {
    buffer: { ...buffer, scope: buffer.scope === "shared" ? "shared" : "global", shape: [length.mul(slices)] },
    locate: (index) => slice.mul(length).add(index),
  };
}
