// A search reduces each row of a contraction, as an argmin of distances does. The rows are computed a band at a time,
// just before they are searched, so the whole matrix is never stored.

import { regionsOf, sameExprs, spatialIters } from "../../tir/mod.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import type { ContractionPlan } from "./contraction_plan.ts";
import { estimate, isRegular, operandsOf, reduceIters } from "./facts.ts";
import type { CpuModel } from "./machine.ts";
import { cpuRowAxisOf, scheduleRowReduction } from "./row_reduction.ts";

/** With this many tiles to a band, a panel is fetched seldom. */
const TILES_PER_BAND = 8;

/** The stage that alone reads the contraction's result, if it reduces the last axis and keeps the others. */
export function searchOf(
  sch: Schedule,
  writer: BlockHandle,
  { rowAxis, columnAxis, batchAxes }: ContractionPlan,
  isFree: (name: string) => boolean,
): BlockHandle | undefined {
  const [consumer, ...others] = sch.getConsumers(writer);
  const { writes } = regionsOf(sch.get(writer));
  if (!consumer || others.length > 0 || !isFree(consumer.name)) return undefined;
  if (writes.some((buffer) => sch.func.outputs.includes(buffer))) return undefined;
  const block = sch.get(consumer);
  const point = block.iters.map((iter) => iter.variable);
  const readsRows = isRegular(block) && reduceIters(block).length === 1 && cpuRowAxisOf(block) !== undefined &&
    operandsOf(block).every(({ buffer, indices }) => !writes.includes(buffer) || sameExprs(indices, point));
  const isLastTwo = batchAxes.length === 0 && rowAxis === point.length - 2 && columnAxis === point.length - 1;
  return readsRows && isLastTwo && estimate(spatialIters(block).at(-1)!.extent) > 1 ? consumer : undefined;
}

/** Schedules the search in bands, and moves the writer into them. Gives the loop over the bands. */
export function bandSearch(
  sch: Schedule,
  search: BlockHandle,
  writer: BlockHandle,
  plan: ContractionPlan,
  machine: CpuModel,
): LoopHandle {
  const [band, row] = sch.split(sch.getLoops(search)[plan.rowAxis], [null, TILES_PER_BAND * plan.rows]);
  sch.computeAt(writer, band, true);
  scheduleRowReduction(sch, search, [row], machine);
  return band;
}
