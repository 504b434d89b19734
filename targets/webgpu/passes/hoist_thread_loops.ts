// Each run of a thread loop may hand an element to another thread, so barriers go between the runs. Where it plainly does
// not, as in the rounds of a cooperative fetch, each thread goes through the rounds on its own:
//
//   for round in 0..4:                      threadIdx.x for t in 0..64:
//     threadIdx.x for t in 0..64:             for round in 0..4:
//       S[round * 64 + t] = ...                 S[round * 64 + t] = ...

import type { Analyzer, For, PrimFunc, Stmt } from "../../../tir/mod.ts";
import {
  analyzerFor,
  constantValue,
  inLoopTerms,
  mapChildren,
  nest,
  regionsOf,
  undeterminedAxes,
  usesVariable,
  writtenElement,
} from "../../../tir/mod.ts";
import { isBlockLoop, isThreadLoop } from "../launch.ts";

/** Moves thread loops out past the plain loops of a nest that holds one block, where each element has one thread. */
export function hoistThreadLoops(func: PrimFunc): PrimFunc {
  const analyzer = analyzerFor(func);

  function visit(stmt: Stmt, around: readonly For[]): Stmt {
    if (stmt.kind !== "for") return stmt.kind === "block" ? stmt : mapChildren(stmt, (child) => visit(child, around));
    return hoisted(stmt, around, analyzer) ?? mapChildren(stmt, (child) => visit(child, [...around, stmt]));
  }

  return { ...func, body: visit(func.body, []) };
}

function hoisted(outermost: For, around: readonly For[], analyzer: Analyzer): Stmt | undefined {
  const loops: For[] = [];
  let block: Stmt = outermost;
  for (; block.kind === "for"; block = block.body) loops.push(block);
  const threads = loops.filter(isThreadLoop);
  if (block.kind !== "block" || threads.length === 0) return undefined;

  const variables = new Set(loops.map(({ variable }) => variable));
  const isPlain = (loop: For): boolean =>
    !isBlockLoop(loop) && !loop.intrinsic && constantValue(loop.min) === 0 && !usesVariable(loop.extent, variables);
  if (!loops.every(isPlain)) return undefined;

  const space = { fixed: around, free: loops, predicate: block.predicate, analyzer };
  const hasOneThreadEach = regionsOf(block).writes.every((buffer) => {
    const element = writtenElement(block, buffer)?.map((index) => inLoopTerms(block, index));
    return element && !undeterminedAxes(element, space).some((axis) => threads.some((loop) => loop === axis));
  });
  return hasOneThreadEach ? nest([...threads, ...loops.filter((loop) => !isThreadLoop(loop))], block) : undefined;
}
