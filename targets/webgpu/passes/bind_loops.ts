// A nest that the schedule left unbound still gets a grid, if its outer loops are parallel or plainly independent.

import type { Analyzer, Buffer, Expr, For, Index, PrimFunc, Stmt, Var } from "../../../tir/mod.ts";
import {
  analyzerFor,
  buffersWritten,
  ceilDiv,
  constantValue,
  definedVariables,
  forLoop,
  ifStmt,
  int32,
  isPure,
  linearIn,
  loadsIn,
  mapChildrenIn,
  spanOf,
  storesIn,
  substitute,
  usesVariable,
  variable,
  visitStmts,
} from "../../../tir/mod.ts";
import { hasBlockLoop, hasThreadLoop, hostKnows, isBlockLoop } from "../launch.ts";

/** A multiple of every vendor's subgroup size. */
const THREADS = 64;
/** A serial loop round less work than this is better kept in one thread than made a dispatch for each iteration. */
const MIN_PER_DISPATCH = 64;

/** Fuses the independent outer loops of each unbound nest, and shares their iterations among threads. */
export function bindIndependentLoops(func: PrimFunc, mostThreads: number): PrimFunc {
  const isKnown = hostKnows(func);

  function visit(stmt: Stmt, analyzer: Analyzer, serialLoops: number): Stmt {
    const isOneWorkgroup = stmt.kind !== "seq" && hasThreadLoop(stmt) && !hasBlockLoop(stmt);
    if (isOneWorkgroup || isBlockLoop(stmt) || stmt.kind === "while") return stmt;
    if (stmt.kind !== "for") return mapChildrenIn(stmt, analyzer, (child, known) => visit(child, known, serialLoops));
    if (!isKnown(stmt.extent)) return stmt;

    // Under two serial loops the dispatches would be too many, unless the schedule asks for them.
    const mayGuess = serialLoops < 2;
    const loops = hasBlockLoop(stmt) ? [] : independentLoops(stmt, analyzer, mayGuess);
    const count = loops.reduce((product, { extent }) => product * (constantValue(extent) ?? Infinity), 1);
    const isWorthIt = serialLoops === 0 ? loops.length > 0 : count >= MIN_PER_DISPATCH;
    if (isWorthIt) return launch(loops, Math.min(THREADS, mostThreads), analyzer);
    return mapChildrenIn(stmt, analyzer, (child, known) => visit(child, known, serialLoops + 1));
  }

  function independentLoops(stmt: Stmt, analyzer: Analyzer, mayGuess: boolean): For[] {
    if (stmt.kind !== "for" || !isKnown(stmt.extent) || !isPure(stmt.min)) return [];
    const isPromised = stmt.mode === "parallel" || (mayGuess && stmt.mode === "vectorized");
    if (!isPromised && !(mayGuess && isIndependent(stmt, analyzer))) return [];
    const isTile = stmt.body.kind === "for" && stmt.body.mode !== "serial" && stmt.body.mode !== "parallel";
    const inside = analyzer.withRange(stmt.variable, stmt.min, stmt.extent);
    return [stmt, ...isTile ? [] : independentLoops(stmt.body, inside, mayGuess)];
  }

  return { ...func, body: visit(func.body, analyzerFor(func), 0) };
}

function launch(loops: readonly For[], mostThreads: number, analyzer: Analyzer): Stmt {
  const extents = loops.map(({ extent }) => analyzer.simplify(extent.max(0)));
  const product = (factors: readonly Index[]): Index => factors.reduce((a, b) => a.mul(b), int32(1));
  const count = product(extents);
  const threads = Math.max(1, Math.min(mostThreads, constantValue(count) ?? Infinity));
  const group = variable("group");
  const thread = variable("thread");
  const position = group.mul(threads).add(thread);
  const values = new Map<Var, Expr>();
  loops.forEach((loop, i) => {
    const outer = position.floorDiv(product(extents.slice(i + 1)));
    values.set(loop.variable, substitute(loop.min, values).add(i === 0 ? outer : outer.floorMod(extents[i])));
  });
  const body = ifStmt(position.lt(count), substitute(loops.at(-1)!.body, values));
  return forLoop(group, ceilDiv(count, threads), forLoop(thread, threads, body, "threadIdx.x"), "blockIdx.x");
}

/** Whether, of each buffer that the loop writes, every iteration touches a slab of its own along some axis. */
function isIndependent(loop: For, outside: Analyzer): boolean {
  const own = new Set<Buffer>();
  const inner: For[] = [];
  visitStmts(loop.body, (stmt) => {
    if (stmt.kind === "allocate") own.add(stmt.buffer);
    if (stmt.kind === "for") inner.push(stmt);
  });
  const ranges = new Map(inner.map((it) => [it.variable, it]));
  const defined = definedVariables(loop.body);
  const analyzer = outside.withRange(loop.variable, loop.min, loop.extent);
  const accesses = [...loadsIn(loop.body), ...storesIn(loop.body)];

  function separates(indices: readonly Index[]): boolean {
    const span = indices.every((index) => index.lanes === 1 && isPure(index)) && spanOf(indices, ranges, analyzer);
    const line = span && !usesVariable(span.base, defined) && linearIn(span.base, loop.variable);
    return !!span && !!line && analyzer.canProve(line.stride.ge(span.extent).or(line.stride.neg().ge(span.extent)));
  }

  return [...buffersWritten(loop.body)].filter((buffer) => !own.has(buffer)).every((buffer) => {
    const touching = accesses.filter((access) => access.buffer === buffer);
    return buffer.shape.some((_, axis) => separates(touching.map(({ indices }) => indices[axis])));
  });
}
