// A reduction along contiguous memory keeps a partial result in each lane of a few vectors, and joins them at the end.

import {
  type Block,
  type BlockIter,
  isFloat,
  isPlain,
  MAX_CHANNELS,
  MAX_SHUFFLED_STRIDE,
  PARTIAL_VECTORS,
  PARTIALS_HINT,
  someExpr,
  spatialIters,
} from "../../tir/mod.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import { isCommutative } from "./commutative.ts";
import { estimate, operandsOf, reduceIters, strideAlong } from "./facts.ts";
import type { CpuModel } from "./machine.ts";
import { mergedCount } from "./merged_axes.ts";
import { fuseAll, reorderAll } from "./steps.ts";
import { isChannel } from "./vector_axes.ts";

/** A shorter row does not fill the two vectors that would pay for joining their lanes. */
const MIN_LENGTH = 8;

/** The reduce axis to spread over lanes, if that suits the block's operands better than its last output axis does. */
export function rowAxisOf(block: Block): BlockIter | undefined {
  return mayRegroup(block) ? bestRowAxis(block, MAX_CHANNELS) : undefined;
}

/** On a CPU, a pixel's channels are too few to fill vectors, and a choice that breaks its own ties may be regrouped. */
export function cpuRowAxisOf(block: Block): BlockIter | undefined {
  const isFree = mayRegroup(block) || (block.combiner && isCommutative(block.combiner));
  return isFree ? bestRowAxis(block, MAX_CHANNELS + 1) : undefined;
}

function bestRowAxis(block: Block, minColumns: number): BlockIter | undefined {
  const strided = (iter: BlockIter): number => operandsOf(block).filter((it) => strideAlong(it, iter) > 1).length;
  const long = block.iters.filter((iter) =>
    estimate(iter.extent) >= (iter.role === "reduce" ? MIN_LENGTH : minColumns)
  );
  const rows = long.filter((iter) => iter.role === "reduce");
  const best = rows.findLast((iter) => rows.every((other) => strided(iter) <= strided(other)));
  const column = long.findLast((iter) => iter.role === "spatial");
  if (!best || !column) return best;
  // Interleaved rows are still better than a gather.
  const gathers = (iter: BlockIter): number =>
    operandsOf(block).filter((it) => strideAlong(it, iter) > MAX_SHUFFLED_STRIDE).length;
  const isCloser = minColumns > MAX_CHANNELS && gathers(best) < gathers(column);
  // A few neighbours are sooner taken apart by shuffles than summed across lanes.
  if (minColumns > MAX_CHANNELS && estimate(best.extent) <= MAX_SHUFFLED_STRIDE && gathers(column) === 0) {
    return undefined;
  }
  return strided(best) < strided(column) || isCloser ? best : undefined;
}

/** A combiner that chooses, as argmax does, may break ties by order. Those keep the order that the user wrote. */
export function mayRegroup(block: Block): boolean {
  if (!block.combiner || reduceIters(block).length === 0) return false;
  const { results, left, right } = block.combiner;
  const isOperand = (expr: unknown): boolean => expr === left[0] || expr === right[0];
  const [first] = results;
  if (results.length === 1 && first.kind === "binary" && isOperand(first.a) && isOperand(first.b)) return true;
  const chooses = (kind: string): boolean => kind === "select" || kind === "ifThenElse";
  const comparesSides = results.some((result) =>
    someExpr(result, (expr) => expr.kind === "compare" && expr.a.kind !== "const" && expr.b.kind !== "const")
  );
  return !comparesSides && results.some((result) => isFloat(result.dtype) && !chooses(result.kind));
}

/**
 * Puts the row's loop innermost, for lowering to spread over as many lanes as its dtypes call for. `loops` drive the
 * block's last few output axes. Gives those that are left outermost.
 */
export function scheduleRowReduction(
  sch: Schedule,
  block: BlockHandle,
  loops: readonly LoopHandle[],
  machine: CpuModel,
): LoopHandle[] {
  const stage = sch.get(block);
  const axis = cpuRowAxisOf(stage)!;
  const reduced = reduceIters(stage);
  const own = [...loops, ...sch.getLoops(block).slice(-reduced.length)];
  const iters = [...spatialIters(stage).slice(spatialIters(stage).length - loops.length), ...reduced];
  const loopOf = (iter: BlockIter): LoopHandle => own[iters.indexOf(iter)];
  const isInterleaved = (iter: BlockIter): boolean =>
    isChannel(iter.extent) && estimate(iter.extent) > 1 &&
    operandsOf(stage).some((it) => strideAlong(it, iter) === 1 && strideAlong(it, axis) > 1);
  const channels = isPlain(stage) ? iters.filter(isInterleaved) : [];
  const outer = iters.filter((iter) => iter !== axis && !channels.includes(iter));
  reorderAll(sch, [...outer, axis, ...channels].map(loopOf));
  const rows = [...outer.filter((iter) => iter.role === "reduce"), axis];
  const row = fuseAll(sch, rows.slice(-mergedCount(stage, rows)).map(loopOf));
  for (const iter of channels) sch.unroll(loopOf(iter));
  sch.annotate(row, PARTIALS_HINT, machine.choose("unroll", "partial sums", [1, 2, 4, 8], PARTIAL_VECTORS));
  return outer.filter((iter) => iter.role === "spatial").map(loopOf);
}
