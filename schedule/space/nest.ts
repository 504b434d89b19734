// What rules and post-processors ask of a block's loops, and the notes that the first leave for the second.

import type { Target } from "../../targets/mod.ts";
import { constantValue, someStmt, usesVariable } from "../../tir/mod.ts";
import { type ChoiceKind, chooserOf } from "../auto/choice.ts";
import { isRegular, reduceIters, volume } from "../auto/facts.ts";
import type { BlockHandle, LoopHandle, ValueHandle } from "../handles.ts";
import { outlineOf } from "../legality/outline.ts";
import type { Schedule } from "../schedule.ts";
import type { Part } from "./part.ts";

/** Schedules one block, by sampling, if it is of the kind that the rule is for. */
export type Rule = Part<(sch: Schedule, block: BlockHandle, target: Target) => void>;

/** Finishes a schedule that the rules have sketched. To drop the candidate, it gives false. */
export type Postprocessor = Part<(sch: Schedule, target: Target) => boolean | void>;

/** Annotations of blocks. */
export const NOTES = {
  /** The width of the tile along the output axis `vectorAxis`. */
  tile: "tune.tile",
  vectorAxis: "tune.vectorAxis",
  tensorize: "tune.tensorize",
  vectorize: "tune.vectorize",
  unroll: "tune.unroll",
  parallel: "tune.parallel",
  threads: "tune.threads",
} as const;

export function noteOf(sch: Schedule, block: BlockHandle, key: keyof typeof NOTES): number | undefined {
  return sch.get(block).annotations?.[NOTES[key]] as number | undefined;
}

/** A choice that is in the trace, so that replaying the trace can draw it again. */
export function sampled(sch: Schedule, kind: ChoiceKind, label: string, values: readonly number[]): ValueHandle {
  return sch.sampleCategorical(values, values.map(() => 1), values.indexOf(chooserOf(sch)(kind, label, values)));
}

/** Whether it is still a nest of its own, with one plain loop for each iterator. */
export function isUntouched(sch: Schedule, handle: BlockHandle): boolean {
  const block = sch.get(handle);
  const loops = outlineOf(sch.func).loopsAround(block);
  return isRegular(block) && volume(block.iters) > 0 && loops.length === block.iters.length &&
    loops.every((loop, i) => loop.mode === "serial" && loop.body === (loops[i + 1] ?? block));
}

export function reduces(sch: Schedule, block: BlockHandle, loop: LoopHandle): boolean {
  return reduceIters(sch.get(block)).some(({ value }) => usesVariable(value, sch.get(loop).variable));
}

/** The innermost loops, which hold this block alone. */
export function privateLoops(sch: Schedule, block: BlockHandle): LoopHandle[] {
  const own = sch.get(block);
  return sch.getLoops(block).filter((loop) =>
    !someStmt(sch.get(loop), (stmt) => stmt.kind === "block" && stmt.name !== own.name)
  );
}

export function extentOf(sch: Schedule, loop: LoopHandle): number | undefined {
  return constantValue(sch.get(loop).extent);
}
