// The loops of a contraction, for a matmul with a 6×8 tile:
//
//   for each block of panels:            parallel, if there are enough
//     pack B's panels                    they stay in L2
//     for each 6 rows:                   they stay in L1
//       for each panel:
//         for k: tile += A[6] × B[8]     in registers
//         write the tile, through any elementwise stage that follows

import { regionsOf } from "../../tir/mod.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import { chooseFlag } from "./choice.ts";
import type { ContractionPlan } from "./contraction_plan.ts";
import { dependsOn, estimate, operandsOf } from "./facts.ts";
import { inlineIfCheap, widensConstant } from "./inlining.ts";
import { type CpuModel, isWorthThreads } from "./machine.ts";
import { layoutOf, pack } from "./packing.ts";
import { attempt, fuseAll, ownLoops, storeAxisLast } from "./steps.ts";

/** With this many blocks for each thread, one more or fewer hardly unbalances them. */
const BLOCKS_PER_THREAD = 8;

/** A contraction that writes a buffer of its own, which one elementwise stage reads. */
export interface Contraction {
  readonly block: BlockHandle;
  readonly plan: ContractionPlan;
  /** The stages that copy its column operands. */
  readonly packers: readonly BlockHandle[];
  /** If the one such operand is widened from a constant, the stage that packs that constant as it is, once. */
  readonly narrowPacker?: BlockHandle;
}

/** Adds the stages that pack the operands and that copy the result out. */
export function stageContraction(sch: Schedule, block: BlockHandle, plan: ContractionPlan): Contraction {
  const narrowPacker = plan.packs ? copyNarrowConstant(sch, block, plan) : undefined;
  const before = sch.getProducers(block).map(({ name }) => name);
  const multiples = sch.get(block).iters.map((_, axis) => axis === plan.columnAxis ? plan.columns * plan.streams : 1);
  if (!plan.packs || !attempt(() => sch.padEinsum(block, multiples))) {
    sch.cacheWrite(block, 0, "local");
    return { block, plan, packers: [] };
  }
  const packers = sch.getProducers(block).filter(({ name }) => !before.includes(name));
  if (narrowPacker) {
    const [widener] = sch.getConsumers(narrowPacker);
    for (const stage of [...sch.getConsumers(widener), widener]) sch.computeInline(stage);
    return { block, plan, packers, narrowPacker };
  }
  for (const packer of packers) {
    // A stage that follows a reduction is left for that reduction to write its tiles through.
    const sources = sch.getProducers(packer).filter((source) => sch.getProducers(source).length === 0);
    for (const source of sources) inlineIfCheap(sch, source);
  }
  return { block, plan, packers };
}

/** Pads a narrow constant to whole panels before it is widened. Gives the stage that does. */
function copyNarrowConstant(sch: Schedule, block: BlockHandle, plan: ContractionPlan): BlockHandle | undefined {
  const column = sch.get(block).iters[plan.columnAxis];
  const [operand, ...others] = operandsOf(sch.get(block)).filter((each) => dependsOn(each, column));
  const widener = sch.getProducers(block).find((each) => regionsOf(sch.get(each)).writes.includes(operand.buffer));
  if (others.length > 0 || !widener || !widensConstant(sch.get(widener))) return undefined;
  if (sch.getConsumers(widener).length > 1 || sch.func.outputs.includes(operand.buffer)) return undefined;
  const multiples = operand.indices.map((index) => index === column.variable ? plan.columns : 1);
  return attempt(() => sch.padEinsum(widener, multiples)) ? sch.getProducers(widener)[0] : undefined;
}

/**
 * Tiles `writer`, the stage that reads the contraction's result, and computes the contraction in each tile. If the
 * writer is computed at a `band` of its consumer, the operands are packed whole, before the first.
 */
export function scheduleContraction(
  sch: Schedule,
  writer: BlockHandle,
  contraction: Contraction,
  machine: CpuModel,
  band?: LoopHandle,
): void {
  const { block, plan, packers, narrowPacker } = contraction;
  const threaded = isWorthThreads(machine, [sch.get(block)]);
  const loops = ownLoops(sch, writer);
  const [rowTile, row] = sch.split(loops[plan.rowAxis], [null, plan.rows]);
  const [panelBlock, ...panels] = splitColumns(sch, loops[plan.columnAxis], plan);
  const column = panels.pop()!;
  const batch = plan.batchAxes.map((axis) => loops[axis]);
  const rest = loops.filter((loop, axis) => axis !== plan.rowAxis && axis !== plan.columnAxis && !batch.includes(loop));
  sch.reorder(...batch, panelBlock, ...rest, rowTile, ...panels, row, column);
  const blocks = fuseAll(sch, [...batch, panelBlock]);
  sch.unroll(row);
  vectorizeByPanels(sch, column, plan);

  sch.computeAt(block, panels.at(-1)!, true);
  const inner = ownLoops(sch, block);
  const units = inner.filter((_, axis) => ![plan.rowAxis, plan.columnAxis, ...plan.reduceAxes].includes(axis));
  sch.reorder(...units, ...plan.reduceAxes.map((axis) => inner[axis]), inner[plan.rowAxis], inner[plan.columnAxis]);
  fuseAll(sch, plan.reduceAxes.slice(-plan.fusedReduceAxes).map((axis) => inner[axis]));
  sch.unroll(inner[plan.rowAxis]);
  vectorizeByPanels(sch, inner[plan.columnAxis], plan);

  // Threads take whole blocks of panels if that keeps them evenly busy. If not, they share each block's rows.
  const count = estimate(sch.get(blocks).extent);
  const isKnown = sch.get(blocks).extent.kind === "const";
  const isEven = count >= BLOCKS_PER_THREAD * machine.threads
    ? isKnown || batch.length > 0
    : isKnown && count % machine.threads === 0;
  const byBlock = threaded && !band && chooseFlag(machine.choose, "parallel", "by block", isEven);
  for (const packer of packers) {
    const layout = layoutOf(sch, packer, block, plan);
    if (narrowPacker) pack(sch, narrowPacker, layout);
    const outermost = pack(sch, packer, layout, plan.isPrepared || band ? undefined : blocks, Boolean(narrowPacker));
    if (threaded && !byBlock && !plan.isPrepared) attempt(() => sch.parallel(outermost));
  }
  storeAxisLast(sch, block, plan.columnAxis);
  if (threaded) attempt(() => sch.parallel(band ?? (byBlock ? blocks : sharedRows(sch, [...rest, rowTile]))));
}

/**
 * The loop by which threads share a block's rows. Fusing symbolic loops would put divisions by sizes into each address,
 * so of those the longest is taken as it is.
 */
function sharedRows(sch: Schedule, loops: readonly LoopHandle[]): LoopHandle {
  if (loops.slice(1).every((loop) => sch.get(loop).extent.kind === "const")) return fuseAll(sch, loops);
  return loops.reduce((a, b) => estimate(sch.get(b).extent) > estimate(sch.get(a).extent) ? b : a);
}

/** Gives the loops over blocks, over a block's tiles in the order of their memory, and over a tile's columns. */
function splitColumns(
  sch: Schedule,
  loop: LoopHandle,
  { panels, columns, span, streams }: ContractionPlan,
): LoopHandle[] {
  const passes = Math.floor(streams / span);
  if (passes <= 1) return sch.split(loop, [null, panels, columns * span]);
  const [block, tile, pass, column] = sch.split(loop, [null, Math.ceil(panels / passes), passes, columns * span]);
  return [block, pass, tile, column];
}

function vectorizeByPanels(sch: Schedule, loop: LoopHandle, { columns, span }: ContractionPlan): void {
  if (span === 1) return sch.vectorize(loop);
  const [panel, column] = sch.split(loop, [null, columns]);
  sch.unroll(panel);
  sch.vectorize(column);
}
