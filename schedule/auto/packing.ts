// Lays a copy of a reduction's operand out in panels, in the order in which a loop over tiles reads it.

import { type Index, regionsOf, usesVariable } from "../../tir/mod.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import { dependsOn, operandsOf } from "./facts.ts";
import { attempt, fuseAll, ownLoops, reorderAll } from "./steps.ts";

/** How many rows of an operand are packed at a time, so that both the reads and the writes use whole cache lines. */
const PACKING_ROWS = 8;

/** How a reduction's tiles go through its operands. Axes are positions among its iterators. */
export interface Panels {
  readonly columnAxis: number;
  readonly columns: number;
  /** Neighbouring panels are dealt to this many parts of the copy, each of which is then read from end to end. */
  readonly streams?: number;
  /** Outermost first. */
  readonly reduceAxes: readonly number[];
}

/** What each axis of an operand is to the tiles that read it. */
export interface PanelLayout {
  readonly columnAxis: number;
  readonly columns: number;
  readonly streams: number;
  readonly leading: readonly number[];
  /** Outermost first. */
  readonly reduced: readonly number[];
}

/** For the copy that `packer` makes and `block` reads. */
export function layoutOf(sch: Schedule, packer: BlockHandle, block: BlockHandle, plan: Panels): PanelLayout {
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
  return { columnAxis, columns: plan.columns, streams: plan.streams ?? 1, leading, reduced };
}

/**
 * Has `packer` make its copy in the loop `at`, or with none, whole. `readsPanels` says that its source has that layout
 * already. Gives its outermost real loop.
 */
export function pack(
  sch: Schedule,
  packer: BlockHandle,
  layout: PanelLayout,
  at?: LoopHandle,
  readsPanels = false,
): LoopHandle {
  const { columnAxis, columns, streams, leading, reduced } = layout;
  if (at) sch.computeAt(packer, at, true);
  const loops = ownLoops(sch, packer);
  sch.transformLayout(packer, ["write", 0], (...all: Index[]) => [
    ...leading.map((axis) => all[axis]),
    all[columnAxis].floorDiv(columns),
    ...reduced.map((axis) => all[axis]),
    all[columnAxis].floorMod(columns),
  ]);
  if (streams > 1) {
    const dealt = (panel: Index): Index[] => [panel.floorMod(streams), panel.floorDiv(streams)];
    const axis = leading.length;
    sch.transformLayout(packer, ["write", 0], (...all: Index[]) => all.toSpliced(axis, 1, ...dealt(all[axis])));
  }

  const [panel, column] = sch.split(loops[columnAxis], [null, columns]);
  const [before, depth] = [leading, reduced].map((axes) => axes.map((axis) => loops[axis]));
  const byRows = !readsPanels && columnAxis === loops.length - 1 && depth.length > 0;
  const [rowBlock, row] = byRows ? sch.split(depth.pop()!, [null, PACKING_ROWS]) : [];
  reorderAll(sch, byRows ? [...before, ...depth, rowBlock, panel, row, column] : [...before, panel, ...depth, column]);
  attempt(() => sch.vectorize(column));
  return byRows ? fuseAll(sch, [...depth, rowBlock]) : panel;
}
