// Tiles at three levels, for a CPU:
//
//   for each block of rows and of columns:       in either order
//     for each part of the reduction:
//       pack the column operands, perhaps
//       for each tile in the block:              rows first, or columns
//         for the rest of the reduction: a tile in registers

import { regionsOf, spatialIters } from "../../tir/mod.ts";
import { chooseFlag, chooserOf, powersUpTo } from "../auto/choice.ts";
import { looksLikeContraction } from "../auto/contraction_plan.ts";
import { dependsOn, estimate, operandsOf, reduceIters } from "../auto/facts.ts";
import { layoutOf, pack } from "../auto/packing.ts";
import { attempt, ownLoops, reorderAll } from "../auto/steps.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import { NOTES, sampled } from "./nest.ts";

/** Vectors of results in a tile. Fewer wait on each other, and more spill. */
const MAX_VECTORS = 12;
const LANES = 4;

export function tileForCpu(sch: Schedule, block: BlockHandle): void {
  const choose = chooserOf(sch);
  const stage = sch.get(block);
  const extents = spatialIters(stage).map(({ extent }) => estimate(extent));
  const axes = [...extents.keys()].filter((axis) => extents[axis] > 1).reverse();
  if (axes.length === 0) return;
  const columnAxis = axes[choose("tile", "column axis", [...axes.keys()], 0)];
  const others = axes.filter((axis) => axis !== columnAxis);
  const rowAxis = others.length > 0 ? others[choose("tile", "row axis", [...others.keys()], 0)] : undefined;

  const widths = [1, 2, 3, 4, 6, 8].map((count) => count * LANES).filter((width) =>
    width < extents[columnAxis] + LANES
  );
  const width = sampled(sch, "tile", "columns", widths);
  const panels = sampled(sch, "tile", "column tiles", powersUpTo(Math.ceil(extents[columnAxis] / width.value!)));
  const isContraction = looksLikeContraction(stage);
  const packs = isContraction && chooseFlag(choose, "location", "packs in blocks");
  const padded = packs ? padColumns(sch, block, columnAxis, width.value!) : [];
  const loops = ownLoops(sch, block);
  const columns = sch.split(loops[columnAxis], [null, panels, width]);
  const rows = rowAxis === undefined ? [] : splitRows(sch, loops[rowAxis], extents[rowAxis], width.value!);
  const rest = loops.slice(0, extents.length).filter((_, axis) => axis !== rowAxis && axis !== columnAxis);
  const [parts, depth] = splitReduction(sch, loops.slice(extents.length));

  const level = (i: number, label: string): LoopHandle[] => {
    if (rows.length === 0) return [columns[i]];
    return chooseFlag(choose, "tile", label) ? [rows[i], columns[i]] : [columns[i], rows[i]];
  };
  const blocks = level(0, "row blocks first");
  const outer = chooseFlag(choose, "tile", "other axes inside")
    ? [[...blocks, ...parts], rest]
    : [[...rest, ...blocks, ...parts], []];
  const tiles = level(1, "row tiles first");
  const tile = [...rows.slice(2), columns[2]];
  reorderAll(sch, [...outer.flat(), ...tiles, ...depth, ...tile]);
  sch.annotate(block, NOTES.tile, width.value!);
  sch.annotate(block, NOTES.vectorAxis, columnAxis);

  if (packs) packOperands(sch, block, columnAxis, width.value!, parts[0] ?? columns[0], padded);
  // The stage that cuts the padding off again takes each finished tile, or each block if the sums come in parts.
  if (padded.length > 0) {
    attempt(() => sch.reverseComputeAt(sch.getConsumers(block)[0], (parts.length > 0 ? blocks : tiles).at(-1)!, true));
  }
  if (isContraction && depth.length === 1 && rows.length > 0 && choose("unroll", "intrinsic", [0, 1], 0) === 1) {
    return sch.annotate(block, NOTES.tensorize, true);
  }
  if (rows.length > 0) sch.unroll(rows[2]);
  sch.vectorize(columns[2]);
}

/** With whole tiles, no load in the inner loop needs a mask. Gives the copies of the operands that this makes. */
function padColumns(sch: Schedule, block: BlockHandle, columnAxis: number, width: number): BlockHandle[] {
  const stage = sch.get(block);
  const before = sch.getProducers(block).map(({ name }) => name);
  const column = stage.iters[columnAxis];
  const hasWeights = operandsOf(stage).some((operand) => operand.buffer.isConstant && dependsOn(operand, column));
  if (hasWeights || estimate(column.extent) % width === 0) return [];
  attempt(() => sch.padEinsum(block, stage.iters.map((iter) => iter === column ? width : 1)));
  return sch.getProducers(block).filter(({ name }) => !before.includes(name));
}

function splitRows(sch: Schedule, loop: LoopHandle, extent: number, width: number): LoopHandle[] {
  const most = Math.max(1, Math.min(extent, 8, Math.floor(MAX_VECTORS * LANES / width)));
  const height = sampled(sch, "tile", "tile rows", Array.from({ length: most }, (_, i) => i + 1));
  return sch.split(loop, [
    null,
    sampled(sch, "tile", "row tiles", powersUpTo(Math.ceil(extent / height.value!))),
    height,
  ]);
}

/** A long reduction may run in parts, so that each part's operands stay in L1. */
function splitReduction(sch: Schedule, loops: readonly LoopHandle[]): [parts: LoopHandle[], depth: LoopHandle[]] {
  const extents = loops.map((loop) => estimate(sch.get(loop).extent));
  const longest = extents.indexOf(Math.max(...extents));
  const length = chooserOf(sch)("tile", "depth", [
    ...powersUpTo(extents[longest]).filter((each) => each >= 32),
    extents[longest],
  ], extents[longest]);
  const depth = [...loops.filter((_, i) => i !== longest), loops[longest]];
  if (length === extents[longest]) return [[], depth];
  const [part, within] = sch.split(loops[longest], [null, length]);
  return [[part], depth.with(-1, within)];
}

/** Copies the operands that vary along the tile's vectors into panels: in the loop `at`, or with none, the constants whole. */
export function packOperands(
  sch: Schedule,
  block: BlockHandle,
  columnAxis: number,
  width: number,
  at?: LoopHandle,
  copies: readonly BlockHandle[] = [],
): void {
  const stage = sch.get(block);
  const column = stage.iters[columnAxis];
  regionsOf(stage).reads.forEach((buffer, position) => {
    const [load, ...others] = operandsOf(stage).filter((each) => each.buffer === buffer && dependsOn(each, column));
    const axis = load?.indices.indexOf(column.variable) ?? -1;
    if (axis < 0 || others.length > 0 || buffer.shape.length < 2 || Boolean(buffer.isConstant) === Boolean(at)) return;
    const copy = copies.find((each) => regionsOf(sch.get(each)).writes.includes(buffer)) ??
      sch.cacheRead(block, position, "global");
    const reduceAxes = reduceIters(stage).map((iter) => stage.iters.indexOf(iter));
    pack(sch, copy, layoutOf(sch, copy, block, { columnAxis, columns: width, reduceAxes }), at);
  });
}
