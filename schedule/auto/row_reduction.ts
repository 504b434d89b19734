// A reduction along contiguous memory keeps a partial result in each lane of a few vectors, and joins them at the end.

import { regionsOf, spatialIters } from "../../tir/analysis/regions.ts";
import { isFloat } from "../../tir/dtype.ts";
import type { Block, BlockIter } from "../../tir/stmt.ts";
import { someExpr } from "../../tir/traverse.ts";
import type { Schedule } from "../schedule.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import { estimate, operandsOf, reduceIters, strideAlong } from "./facts.ts";
import { lanesOf, type Machine } from "./machine.ts";
import { ownLoops, reorderAll } from "./steps.ts";

/** Enough independent sums to hide the latency of an addition. */
const PARTIAL_VECTORS = 4;
const LEAST_LENGTH = 8;

/** The reduce axis to spread over lanes, if that suits the block's operands better than its last output axis does. */
export function rowAxisOf(block: Block): BlockIter | undefined {
  if (!mayRegroup(block)) return undefined;
  const strided = (iter: BlockIter): number => operandsOf(block).filter((it) => strideAlong(it, iter) > 1).length;
  const long = block.iters.filter((iter) => estimate(iter.extent) >= (iter.role === "reduce" ? LEAST_LENGTH : 4));
  const rows = long.filter((iter) => iter.role === "reduce");
  const best = rows.findLast((iter) => rows.every((other) => strided(iter) <= strided(other)));
  const column = long.findLast((iter) => iter.role === "spatial");
  return best && (!column || strided(best) < strided(column)) ? best : undefined;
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

/** The block's last `ownAxes` output axes have loops of their own. Gives those, which are left outermost. */
export function scheduleRowReduction(
  sch: Schedule,
  block: BlockHandle,
  ownAxes: number,
  machine: Machine,
): LoopHandle[] {
  const stage = sch.get(block);
  const axis = rowAxisOf(stage)!;
  const { writes } = regionsOf(stage);
  const lanes = Math.max(4, lanesOf(machine, writes[0].dtype));
  const guess = estimate(axis.extent) >= 16 * lanes && writes.length === 1 ? PARTIAL_VECTORS : 1;
  const vectors = machine.choose("unroll", "partial sums", [1, 2, 3, 4, 6, 8], guess);

  const axisLoop = sch.getLoops(block).at(stage.iters.indexOf(axis) - stage.iters.length)!;
  const partials = [spreadOverLanes(sch, axisLoop, vectors * lanes)];
  // Vectors are joined as vectors, which leaves only one vector's lanes to join one by one.
  if (vectors > 1) partials.push(spreadOverLanes(sch, sch.getLoops(block).at(-1)!, lanes));

  const join = sch.getLoops(block);
  sch.unroll(join.at(-1)!);
  for (const partial of partials.toReversed()) {
    if (join.length > 1) sch.computeAt(partial, join.at(-2)!, true);
  }
  for (const partial of partials) {
    const loops = ownLoops(sch, partial);
    const lane = loops[spatialIters(stage).length];
    reorderAll(sch, [...loops.filter((loop) => loop !== lane), lane]);
    if (partial !== partials[0]) sch.unroll(loops.at(-1)!);
    sch.vectorize(lane);
  }
  return join.slice(-1 - ownAxes, -1);
}

/** Gives the block that keeps one partial result for each of `count` neighbouring iterations. */
function spreadOverLanes(sch: Schedule, loop: LoopHandle, count: number): BlockHandle {
  return sch.rfactor(sch.split(loop, [null, count])[1], -1);
}
