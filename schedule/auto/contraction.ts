// The loops of a contraction, for a matmul with a 6×8 tile:
//
//   for each block of panels:            parallel, if there are enough
//     pack B's panels                    they stay in L2
//     for each 6 rows:                   they stay in L1
//       for each panel:
//         for k: tile += A[6] × B[8]     in registers
//         write the tile, through any elementwise stage that follows

import { regionsOf } from "../../tir/analysis/regions.ts";
import { usesVariable } from "../../tir/analysis/uses.ts";
import type { Index } from "../../tir/expr.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import { chooseFlag } from "./choice.ts";
import type { ContractionPlan } from "./contraction_plan.ts";
import { dependsOn, estimate, operandsOf } from "./facts.ts";
import { inlineIfCheap } from "./inlining.ts";
import { isWorthThreads, type Machine } from "./machine.ts";
import { attempt, fuseAll, ownLoops, reorderAll, storeAxisLast } from "./steps.ts";

/** A contraction that writes a buffer of its own, which one elementwise stage reads. */
export interface Contraction {
  readonly block: BlockHandle;
  readonly plan: ContractionPlan;
  /** The stages that copy its column operands. */
  readonly packers: readonly BlockHandle[];
}

/** How many rows of an operand are packed at a time, so that both the reads and the writes use whole cache lines. */
const PACKING_ROWS = 8;

/** Adds the stages that pack the operands and that copy the result out. */
export function stageContraction(sch: Schedule, block: BlockHandle, plan: ContractionPlan): Contraction {
  const before = sch.getProducers(block).map(({ name }) => name);
  const multiples = sch.get(block).iters.map((_, axis) => axis === plan.columnAxis ? plan.columns : 1);
  if (!plan.packs || !attempt(() => sch.padEinsum(block, multiples))) {
    sch.cacheWrite(block, 0, "local");
    return { block, plan, packers: [] };
  }
  const packers = sch.getProducers(block).filter(({ name }) => !before.includes(name));
  for (const packer of packers) {
    // A stage that follows a reduction is left for that reduction to write its tiles through.
    const sources = sch.getProducers(packer).filter((source) => sch.getProducers(source).length === 0);
    for (const source of sources) inlineIfCheap(sch, source);
  }
  return { block, plan, packers };
}

/**
 * Tiles `writer`, the stage that reads the contraction's result, and computes the contraction in each tile. If the
 * writer is computed at a `band` of its consumer, the operands are packed whole, before the first.
 */
export function scheduleContraction(
  sch: Schedule,
  writer: BlockHandle,
  contraction: Contraction,
  machine: Machine,
  band?: LoopHandle,
): void {
  const { block, plan, packers } = contraction;
  const threaded = isWorthThreads(machine, [sch.get(block)]);
  const loops = ownLoops(sch, writer);
  const [rowTile, row] = sch.split(loops[plan.rowAxis], [null, plan.rows]);
  const [panelBlock, panel, column] = sch.split(loops[plan.columnAxis], [null, plan.panels, plan.columns]);
  const batch = plan.batchAxes.map((axis) => loops[axis]);
  const rest = loops.filter((loop, axis) => axis !== plan.rowAxis && axis !== plan.columnAxis && !batch.includes(loop));
  sch.reorder(...batch, panelBlock, ...rest, rowTile, panel, row, column);
  const blocks = fuseAll(sch, [...batch, panelBlock]);
  sch.unroll(row);
  sch.vectorize(column);

  sch.computeAt(block, panel, true);
  const inner = ownLoops(sch, block);
  const units = inner.filter((_, axis) => ![plan.rowAxis, plan.columnAxis, ...plan.reduceAxes].includes(axis));
  sch.reorder(...units, ...plan.reduceAxes.map((axis) => inner[axis]), inner[plan.rowAxis], inner[plan.columnAxis]);
  fuseAll(sch, plan.reduceAxes.slice(-plan.fusedReduceAxes).map((axis) => inner[axis]));
  sch.unroll(inner[plan.rowAxis]);
  sch.vectorize(inner[plan.columnAxis]);

  // Threads take whole blocks of panels if that keeps them evenly busy. If not, they share each block's rows.
  const count = estimate(sch.get(blocks).extent);
  const isKnown = sch.get(blocks).extent.kind === "const";
  const isEven = count >= 8 * machine.threads ? isKnown || batch.length > 0 : isKnown && count % machine.threads === 0;
  const byBlock = threaded && !band && chooseFlag(machine.choose, "parallel", "by block", isEven);
  for (const packer of packers) {
    const outermost = pack(sch, packer, contraction, plan.isPrepared || band ? undefined : blocks);
    if (threaded && !byBlock && !plan.isPrepared) attempt(() => sch.parallel(outermost));
  }
  storeAxisLast(sch, block, plan.columnAxis);
  if (threaded) attempt(() => sch.parallel(band ?? (byBlock ? blocks : fuseAll(sch, [...rest, rowTile]))));
}

/** Lays an operand's copy out in the order in which the tile loop reads it. Gives the copy's outermost real loop. */
function pack(sch: Schedule, packer: BlockHandle, { block, plan }: Contraction, at?: LoopHandle): LoopHandle {
  const { iters } = sch.get(block);
  const { writes: [copy] } = regionsOf(sch.get(packer));
  const { indices } = operandsOf(sch.get(block)).find((it) =>
    it.buffer === copy && dependsOn(it, iters[plan.columnAxis])
  )!;
  const columnAxis = indices.indexOf(iters[plan.columnAxis].variable);
  const depthOf = (axis: number): number =>
    plan.reduceAxes.findLastIndex((reduced) => usesVariable(indices[axis], iters[reduced].variable));
  const others = [...indices.keys()].filter((axis) => axis !== columnAxis).sort((a, b) => depthOf(a) - depthOf(b));
  const leading = others.filter((axis) => depthOf(axis) < 0);
  const reduced = others.filter((axis) => depthOf(axis) >= 0);

  if (at) sch.computeAt(packer, at, true);
  const loops = ownLoops(sch, packer);
  sch.transformLayout(packer, ["write", 0], (...all: Index[]) => [
    ...leading.map((axis) => all[axis]),
    all[columnAxis].floorDiv(plan.columns),
    ...reduced.map((axis) => all[axis]),
    all[columnAxis].floorMod(plan.columns),
  ]);

  const [panel, column] = sch.split(loops[columnAxis], [null, plan.columns]);
  const [before, depth] = [leading, reduced].map((axes) => axes.map((axis) => loops[axis]));
  const byRows = columnAxis === indices.length - 1 && depth.length > 0;
  const [rowBlock, row] = byRows ? sch.split(depth.pop()!, [null, PACKING_ROWS]) : [];
  reorderAll(sch, byRows ? [...before, ...depth, rowBlock, panel, row, column] : [...before, panel, ...depth, column]);
  sch.vectorize(column);
  return byRows ? fuseAll(sch, [...depth, rowBlock]) : panel;
}
