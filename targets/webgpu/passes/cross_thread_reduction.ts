// A reduce loop that is bound to threads gives each thread a partial result of its own, and joins those afterwards:
//
//   for ko in 0..n:                      threadIdx.x for t: partial[t] = 0
//     threadIdx.x for t in 0..64:        for ko in 0..n:
//       S[i] += A[i, ko * 64 + t]          threadIdx.x for t: partial[t] += A[i, ko * 64 + t]
//                                        S[i] = the 64 partial results, joined

import type { Block, Buffer, For, Index, PrimFunc, Stmt } from "../../../tir/mod.ts";
import {
  allocate,
  constantValue,
  freshCopy,
  int32,
  load,
  mapChildren,
  nest,
  redirectAccesses,
  reducesOver,
  regionsOf,
  seq,
  spatialCopy,
  storesIn,
  variable,
} from "../../../tir/mod.ts";
import { isThreadLoop, type ThreadLoop } from "../launch.ts";
import { joinThreads, threadPosition } from "./join_threads.ts";

/** What goes round the outermost reduce loop of a block. */
interface Surround {
  readonly partials: readonly Buffer[];
  readonly init: Stmt;
  readonly join: Stmt;
}

/** Leaves no block that reduces over a loop that is bound to threads. */
export function lowerCrossThreadReductions(func: PrimFunc, hasSubgroups: boolean): PrimFunc {
  const surrounds = new Map<For, Surround[]>();
  const serial = new Set<For>();

  function visit(stmt: Stmt, loops: readonly For[]): Stmt {
    if (stmt.kind === "block") return visitBlock(stmt, loops);
    if (stmt.kind !== "for") return mapChildren(stmt, (child) => visit(child, loops));
    const body = visit(stmt.body, [...loops, stmt]);
    return (surrounds.get(stmt) ?? []).reduce<Stmt>(
      (inner, { partials, init, join }) => partials.reduce((all, it) => allocate(it, all), seq([init, inner, join])),
      { ...stmt, body, mode: serial.has(stmt) ? "serial" : stmt.mode },
    );
  }

  function visitBlock(block: Block, loops: readonly For[]): Stmt {
    const threads = loops.filter(isThreadLoop).filter((loop) => reducesOver(block, loop));
    if (!canJoin(block, threads)) {
      threads.forEach((loop) => serial.add(loop));
      return mapChildren(block, (child) => visit(child, []));
    }
    const site = loops.findIndex((loop) => reducesOver(block, loop));
    // A subgroup may hold threads from anywhere in the workgroup, so they must all be at work on the same result.
    const isWholeWorkgroup = loops.every((loop) => !isThreadLoop(loop) || threads.includes(loop));
    const [update, surround] = spread(block, loops.slice(site), threads, hasSubgroups && isWholeWorkgroup);
    surrounds.set(loops[site], [...surrounds.get(loops[site]) ?? [], surround]);
    return update;
  }

  return { ...func, body: visit(func.body, []) };
}

function canJoin({ init, combiner }: Block, threads: readonly ThreadLoop[]): boolean {
  return threads.length > 0 && init !== undefined && combiner !== undefined &&
    new Set(threads.map(({ mode }) => mode)).size === threads.length &&
    threads.every(({ min, extent }) => constantValue(min) === 0 && (constantValue(extent) ?? 0) > 0);
}

/** `loops` run from the block's outermost reduce loop inwards. Gives the block that updates the partial results. */
function spread(
  block: Block,
  loops: readonly For[],
  threads: readonly ThreadLoop[],
  bySubgroups: boolean,
): [Block, Surround] {
  const count = threads.reduce((product, { extent }) => product.mul(extent), int32(1));
  const partials = new Map<Buffer, Buffer>(
    regionsOf(block).writes.map((buffer) => [
      buffer,
      { name: `${buffer.name}_partial`, dtype: buffer.dtype, shape: [...buffer.shape, count], scope: "local" },
    ]),
  );
  const toPartials = (stmt: Stmt, thread: Index): Stmt =>
    redirectAccesses(
      stmt,
      ({ buffer, indices }) =>
        partials.has(buffer) ? { buffer: partials.get(buffer)!, indices: [...indices, thread] } : undefined,
    );

  /** Runs `body`, which is in terms of the block's spatial iterators, for each result. */
  function forEachResult(name: string, body: Stmt): Stmt {
    const { loops: copies, iters, predicate } = spatialCopy(block, loops);
    return freshCopy(nest(copies, { kind: "block", name: `${block.name}_${name}`, iters, predicate, body }));
  }

  const results = storesIn(block.init!);
  const thread = {
    variable: variable("thread"),
    role: "spatial",
    extent: count,
    value: threadPosition(threads),
  } as const;
  const update = {
    ...block,
    iters: [...block.iters, thread],
    init: undefined,
    combiner: undefined,
    body: toPartials(block.body, thread.variable),
  };
  return [update, {
    partials: [...partials.values()],
    init: forEachResult("init", nest(threads, toPartials(block.init!, threadPosition(threads)))),
    join: forEachResult(
      "join",
      joinThreads({
        threads,
        combiner: block.combiner!,
        results,
        partialsOf: (at) => results.map(({ buffer, indices }) => load(partials.get(buffer)!, [...indices, at])),
      }, bySubgroups),
    ),
  }];
}
