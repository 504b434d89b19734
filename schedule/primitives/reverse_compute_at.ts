import type { Analyzer, Block, BlockIter, For, PrimFunc, Stmt, Var } from "../../tir/mod.ts";
import {
  allOf,
  conjuncts,
  constantValue,
  freeVariables,
  int32,
  nest,
  NOTHING,
  reducesOver,
  regionsOf,
  spatialCopy,
  usesVariable,
} from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { requireCoverage, requireFinished } from "../legality/coverage.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireSelfContained, requireUnpartitioned, requireUntensorized } from "../legality/requirements.ts";
import { insert, rebind } from "./edit.ts";
import { narrowingGuards, pairIters } from "./pairing.ts";
import { loopFor } from "./stage.ts";

/** Moves a consumer into a loop of its producer, in a copy of the producer's loops, so it visits the same points. */
export function reverseComputeAt(func: PrimFunc, block: Block, loop: For, preserveUnitLoops: boolean): PrimFunc {
  requireSelfContained(func, block);
  requireUntensorized(func, block);
  requireUntensorized(func, loop);
  const outline = outlineOf(func);
  const producer = outline.producersOf(block).findLast((candidate) => outline.isUnder(candidate, loop));
  if (!producer) {
    throw new Refusal("none of its producers is under that loop", "Pick a loop of a block that it reads", block, loop);
  }
  const reduced = [...outline.loopsAround(loop), loop].find((around) => reducesOver(block, around));
  if (reduced) throw new Refusal(`it reduces over ${label(reduced)}`, "Pick a loop outside that one", block, reduced);
  requireUnpartitioned(func, producer);
  const update = regionsOf(producer).writes.map((buffer) => outline.writersOf(buffer).at(-1)!).find((last) =>
    last !== producer
  );
  if (update) {
    throw new Refusal(
      `${label(producer)} only starts what ${label(update)} finishes`,
      `Pick a loop of "${update.name}"`,
      loop,
    );
  }
  requireFinished(producer, [...outline.loopsAround(loop), loop]);

  const moved = nestFollowing(producer, outline.loopsBetween(loop, producer), block, outline.analyzer);
  const site = { loop, side: "after", neighbor: producer } as const;
  const result = insert(func, preserveUnitLoops ? moved : withoutUnitLoops(moved), site, [[block, NOTHING]]);
  requireCoverage(result, block.name, regionsOf(producer).writes);
  return result;
}

/** A nest that runs the consumer on what the producer computes in `inner`, its innermost few loops. */
export function nestFollowing(producer: Block, inner: readonly For[], block: Block, analyzer: Analyzer): Stmt {
  const copy = spatialCopy(producer, inner);
  const pairs = new Map<BlockIter, BlockIter>();
  for (const [own, { variable }] of pairIters(producer, block)) {
    pairs.set(own, copy.iters.find((iter) => iter.variable === variable)!);
  }
  const swept = loopsSweptByReduction(pairs, copy.loops, block);
  const loops = copy.loops.filter(({ variable }) => !swept.has(variable)).map((kept): For => ({
    ...kept,
    mode: "serial",
  }));
  const iters = block.iters.map((iter) => {
    if (iter.role === "spatial" && pairs.has(iter)) return { ...iter, value: pairs.get(iter)!.value };
    loops.push(loopFor(iter));
    return { ...iter, value: loops.at(-1)!.variable };
  });
  const guards = [...conjuncts(copy.predicate), ...narrowingGuards(pairs, block, analyzer)];
  return nest(loops, { ...block, iters, predicate: allOf(guards.filter((guard) => !usesVariable(guard, swept))) });
}

/** The copied loops along which the consumer reduces. It gets one whole loop for each such axis in their place. */
function loopsSweptByReduction(
  pairs: ReadonlyMap<BlockIter, BlockIter>,
  copies: readonly For[],
  block: Block,
): Set<Var> {
  const driving = (role: BlockIter["role"]): Var[] =>
    [...pairs].filter(([own]) => own.role === role).flatMap(([, { value }]) => [...freeVariables(value)])
      .filter((used) => !used.isSize);
  const swept = driving("reduce");
  const spatial = driving("spatial");
  if (swept.every((used) => copies.some((copy) => copy.variable === used) && !spatial.includes(used))) {
    return new Set(swept);
  }
  throw new Refusal(
    `an iteration of that loop computes only part of an axis that ${label(block)} reduces over`,
    "Pick a loop outside that axis",
    block,
  );
}

function withoutUnitLoops(stmt: Stmt): Stmt {
  if (stmt.kind !== "for") return stmt;
  const body = withoutUnitLoops(stmt.body);
  return constantValue(stmt.extent) === 1 ? rebind(body, new Map([[stmt.variable, int32(0)]])) : { ...stmt, body };
}
