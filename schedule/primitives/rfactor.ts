import type { Access, Block, BlockIter, Buffer, Expr, For, Index, PrimFunc, Stmt, Var } from "../../tir/mod.ts";
import {
  allOf,
  bind,
  bufferLike,
  conjuncts,
  freshCopy,
  ifStmt,
  load,
  nest,
  reducesOver,
  regionsOf,
  seq,
  spatialCopy,
  spatialIters,
  store,
  storesIn,
  substitute,
  usesVariable,
  variable,
} from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireUntensorized } from "../legality/requirements.ts";
import { insert } from "./edit.ts";
import { atLeastZero, loopFor, namer, redirectBlock } from "./stage.ts";

/** Where the partial result for one iteration of the factored loop is kept. */
type PartialOf = (result: Access, iteration: Index) => Access;

/**
 * Gives each iteration of a reduce loop its own partial result. The partial block takes over the old loops, and the old
 * block, in new loops, joins the partial results. Gives the partial block's name.
 */
export function rfactor(func: PrimFunc, loop: For, factorAxis: number): [PrimFunc, string] {
  const outline = outlineOf(func);
  const block = reductionOver(func, loop);
  const { writes } = regionsOf(block);
  const axis = normalizeAxis(factorAxis, block);
  const freshName = namer(func);
  const name = namer(func)(`${block.name}_rf`);
  const extent = atLeastZero(loop.extent, outline.analyzer);
  const buffers = new Map<Buffer, Buffer>(writes.map((buffer) => [
    buffer,
    bufferLike(buffer, { name: freshName(`${buffer.name}_rf`), shape: buffer.shape.toSpliced(axis, 0, extent) }),
  ]));
  const partialOf: PartialOf = ({ buffer, indices }, iteration) => ({
    buffer: buffers.get(buffer)!,
    indices: indices.toSpliced(axis, 0, iteration),
  });

  // The join stands as far out as its consumers allow, so that the two nests can be scheduled apart.
  const home = outline.innermostShared(block, outline.consumersOf(block));
  const join = joinNest(block, outline.loopsBetween(home, block), loop, partialOf);
  const partial = { ...partialBlock(block, outline.loopsAround(block), loop, axis, partialOf), name };
  const result = insert(func, join, { loop: home, side: "after", neighbor: block }, [[block, partial]]);
  return [{ ...result, scratch: [...func.scratch, ...buffers.values()] }, name];
}

function reductionOver(func: PrimFunc, loop: For): Block {
  const block = outlineOf(func).blocksUnder(loop).find((candidate) => reducesOver(candidate, loop));
  if (!block) throw new Refusal("no block reduces over it", "Pick a reduce loop", loop);
  if (!block.init || !block.combiner) {
    throw new Refusal(`${label(block)} has no init of its own`, "Call rfactor before decomposeReduction", block);
  }
  requireUntensorized(func, block);
  return block;
}

function normalizeAxis(axis: number, block: Block): number {
  const rank = Math.min(...regionsOf(block).writes.map((buffer) => buffer.shape.length)) + 1;
  if (Number.isInteger(axis) && axis >= -rank && axis < rank) return axis < 0 ? axis + rank : axis;
  throw new Refusal(`the partial results have no axis ${axis}`, `Use an axis from ${-rank} to ${rank - 1}`, block);
}

function partialBlock(block: Block, loops: readonly For[], factored: For, axis: number, partialOf: PartialOf): Block {
  const reduceLoops = loops.filter((loop) => reducesOver(block, loop));
  const iters = reduceLoops.map((loop): BlockIter => ({
    variable: variable(`v${loop.variable.name}`),
    role: loop === factored ? "spatial" : "reduce",
    extent: loop.extent,
    value: loop.variable,
  }));
  const factor = iters[reduceLoops.indexOf(factored)];
  const toIters = new Map<Var, Expr>(reduceLoops.map((loop, i) => [loop.variable, iters[i].variable]));
  const oldIters = new Map<Var, Expr>(
    block.iters.filter((iter) => iter.role === "reduce").map((
      iter,
    ) => [iter.variable, substitute(iter.value, toIters)]),
  );
  // A tail skips updates, but every partial result still needs its init.
  const isTail = (guard: Expr): boolean => usesVariable(guard, new Set(toIters.keys()));
  const guards = conjuncts(block.predicate);
  const partial: Block = {
    ...block,
    iters: [...spatialIters(block).toSpliced(axis, 0, factor), ...iters.filter((iter) => iter !== factor)],
    predicate: allOf(guards.filter((guard) => !isTail(guard))),
    body: ifStmt(substitute(allOf(guards.filter(isTail)), toIters), substitute(block.body, oldIters)),
  };
  const { writes } = regionsOf(block);
  return redirectBlock(
    partial,
    (access) => writes.includes(access.buffer) ? partialOf(access, factor.variable) : undefined,
  );
}

function joinNest(block: Block, inner: readonly For[], factored: For, partialOf: PartialOf): Stmt {
  const { loops, iters, predicate } = spatialCopy(block, inner);
  const iteration = variable(`v${factored.variable.name}`);
  const factor: BlockIter = { variable: iteration, role: "reduce", extent: factored.extent, value: iteration };
  const loop = loopFor(factor);
  const body = joinBody(block, (result) => partialOf(result, iteration));
  const join = freshCopy({ ...block, iters: [...iters, { ...factor, value: loop.variable }], predicate, body });
  return nest([...loops.map((copy): For => ({ ...copy, mode: "serial" })), loop], join);
}

function joinBody(block: Block, partialOf: (result: Access) => Access): Stmt {
  const { left, right, results } = block.combiner!;
  const targets = storesIn(block.init!);
  const read = ({ buffer, indices }: Access): Expr => load(buffer, indices);
  const operands = new Map<Var, Expr>(
    targets.flatMap((target, i) => [[left[i], read(target)], [right[i], read(partialOf(target))]] as const),
  );
  const values = results.map((result) => freshCopy(result, operands));
  if (values.length === 1) return store(targets[0].buffer, targets[0].indices, values[0]);
  // Every result of a tuple is computed from the old values, before any is stored.
  const binds = values.map((value, i) => bind(variable(targets[i].buffer.name, value.dtype), value));
  return seq([...binds, ...targets.map(({ buffer, indices }, i) => store(buffer, indices, binds[i].variable))]);
}
