// A contraction that is summed a block at a time, and whose blocks are then scaled and summed again, as a product with
// block-quantised weights is:
//
//   for each block of panels:              parallel, if there is enough work
//     for each 4 rows:
//       for each panel:
//         for each block:
//           for k: sums += A[4] × B[8]     in registers
//           totals += scale × sums
//         write the totals, through any elementwise stage that follows

import { type Block, bytesOf, constantValue, isInt, regionsOf, spatialIters } from "../../tir/mod.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";

import { dependsOn, estimate, isRegular, onlyIndexes, operandsOf, reduceIters, strideAlong, volume } from "./facts.ts";
import { type CpuModel, isWorthThreads, lanesOf } from "./machine.ts";
import { layoutOf, pack } from "./packing.ts";
import { attempt, evenPiece, ownLoops } from "./steps.ts";

/** It does not depend on the number of rows, so that weights have one layout. */
const PANEL_VECTORS = 2;
/** The sums of a taller tile would leave no registers in which to unpack an operand. */
const TILE_ROWS = 4;
/** A tile of one row spans up to this many panels, which hides the latency of its multiply-adds. */
const MAX_SPAN = 3;
/** A block of one row's sums is unrolled whole up to this many steps. */
const MAX_UNROLLED_STEPS = 32;

/** Both stages have their rows and then their columns as their last output axes, with the blocks between in `sums`. */
export interface Blockwise {
  readonly sums: BlockHandle;
  /** It writes a buffer of its own, which one elementwise stage reads. */
  readonly totals: BlockHandle;
}

/** The stage that sums `totals`'s blocks, if it is such a pair. */
export function blockSumsOf(sch: Schedule, totals: BlockHandle): BlockHandle | undefined {
  const outer = sch.get(totals);
  const [block, ...others] = reduceIters(outer);
  const axes = spatialIters(outer);
  if (!block || others.length > 0 || axes.length < 2 || !isRegular(outer)) return undefined;
  const point = axes.toSpliced(-1, 0, block).map(({ variable }) => variable);
  return sch.getProducers(totals).find((handle) => {
    const inner = sch.get(handle);
    const { writes } = regionsOf(inner);
    const isReadInStep = operandsOf(outer).filter(({ buffer }) => writes.includes(buffer)).every(({ indices }) =>
      indices.length === point.length && indices.every((index, axis) => index === point[axis])
    );
    return isReadInStep && isRegular(inner) && isProduct(inner) && sch.getConsumers(handle).length === 1 &&
      !sch.func.outputs.includes(writes[0]);
  });
}

/** Whether each block is a product of its own: of operands that vary along the rows, and of vectors along the columns. */
function isProduct(stage: Block): boolean {
  const [row, block, column] = spatialIters(stage).slice(-3);
  const operands = operandsOf(stage);
  const vectors = operands.filter((operand) => dependsOn(operand, column));
  const isTiled = vectors.length > 0 && vectors.length < operands.length &&
    vectors.every((operand) => !dependsOn(operand, row) && strideAlong(operand, column) === 1);
  const isByBlock = constantValue(block.extent) === 1 || operands.every((operand) => dependsOn(operand, block));
  return stage.init !== undefined && regionsOf(stage).writes.length === 1 && isTiled && isByBlock;
}

/** Tiles `writer`, which reads the totals, and computes both sums in each tile. Gives the stages that it adds. */
export function scheduleBlockwise(
  sch: Schedule,
  writer: BlockHandle,
  { sums, totals }: Blockwise,
  machine: CpuModel,
): BlockHandle[] {
  const [rowIter, , columnIter] = spatialIters(sch.get(sums)).slice(-3);
  const threaded = isWorthThreads(machine, [sch.get(sums)]);
  const columns = PANEL_VECTORS * lanesOf(machine, regionsOf(sch.get(totals)).writes[0].dtype);
  const panelCount = Math.ceil(estimate(columnIter.extent) / columns);
  const rows = Math.max(1, Math.min(TILE_ROWS, constantValue(rowIter.extent) ?? TILE_ROWS));
  const span = rows === 1 ? spanOfOneRow(sch.get(sums), panelCount) : 1;
  const fitting = machine.l2Bytes / (span * columns * bytesPerColumn(sch.get(sums)));
  // Threads take whole blocks of panels, so there are some for each.
  const shared = threaded ? panelCount / span / (2 * machine.threads) : Infinity;
  const packers = [sums, totals].flatMap((stage) => packConstants(sch, stage, columns));

  const tileLoops = (row: LoopHandle, column: LoopHandle): void => {
    const [panel, lane] = sch.split(column, [null, columns]);
    sch.unroll(row);
    sch.unroll(panel);
    sch.vectorize(lane);
  };
  const loops = ownLoops(sch, writer);
  const [rowTile, row] = sch.split(loops.at(-2)!, [null, rows]);
  const tiles = evenPiece(Math.ceil(panelCount / span), Math.min(fitting, shared));
  const [panelBlock, tile, column] = sch.split(loops.at(-1)!, [null, tiles, span * columns]);
  sch.reorder(panelBlock, ...loops.slice(0, -2), rowTile, tile, row, column);
  tileLoops(row, column);

  sch.computeAt(totals, tile, true);
  const [totalsRow, totalsColumn, block] = ownLoops(sch, totals).slice(-3);
  sch.reorder(block, totalsRow, totalsColumn);
  sch.computeAt(sums, block, true);
  tileLoops(totalsRow, totalsColumn);

  const stage = sch.get(sums);
  const inner = ownLoops(sch, sums);
  const steps = inner.slice(spatialIters(stage).length);
  const [sumsRow, unit, sumsColumn] = inner.slice(0, spatialIters(stage).length).slice(-3);
  sch.reorder(unit, ...steps, sumsRow, sumsColumn);
  tileLoops(sumsRow, sumsColumn);
  const isShort = rows === 1 && volume(reduceIters(stage)) <= MAX_UNROLLED_STEPS;
  reduceIters(stage).forEach(({ variable, extent }, i) => {
    // An axis that is used for more than indexing picks a field of a word. Unrolled, its shifts and masks are constants.
    const picksField = !onlyIndexes(stage, new Set([variable])) && estimate(extent) <= MAX_UNROLLED_STEPS;
    if (isShort || picksField) attempt(() => sch.unroll(steps[i]));
  });
  if (threaded) attempt(() => sch.parallel(panelBlock));
  return packers;
}

/** Integer sums keep up with memory in one panel, and it delivers one long stream faster than several short ones. */
function spanOfOneRow(sums: Block, panelCount: number): number {
  if (isInt(regionsOf(sums).writes[0].dtype)) return 1;
  return [MAX_SPAN, 2].find((count) => panelCount % count === 0) ?? 1;
}

function bytesPerColumn(stage: Block): number {
  const column = spatialIters(stage).at(-1)!;
  return operandsOf(stage).filter((operand) => dependsOn(operand, column)).reduce((bytes, operand) => {
    const depth = volume(stage.iters.filter((iter) => iter !== column && dependsOn(operand, iter)));
    return bytes + depth * bytesOf(operand.dtype);
  }, 0);
}

/** Lays out in panels each constant whose last axis is the columns. */
function packConstants(sch: Schedule, handle: BlockHandle, columns: number): BlockHandle[] {
  const stage = sch.get(handle);
  const columnAxis = spatialIters(stage).length - 1;
  const column = stage.iters[columnAxis];
  const constants = regionsOf(stage).reads.filter((buffer) =>
    buffer.isConstant && buffer.shape.length > 1 &&
    operandsOf(stage).every((load) => load.buffer !== buffer || load.indices.at(-1) === column.variable)
  );
  const reduceAxes = [...stage.iters.keys()].filter((axis) => axis !== columnAxis);
  return constants.map((buffer) => {
    const packer = sch.cacheRead(handle, regionsOf(sch.get(handle)).reads.indexOf(buffer), "global");
    pack(sch, packer, layoutOf(sch, packer, handle, { columnAxis, columns, reduceAxes }));
    return packer;
  });
}
