// Random programs, as source text, so that a failure is already a script.
//
// A uniform program has one dtype and small values, and is rich in the loop nests that schedules rearrange. A mixed one
// has any dtypes, integers over their full range, and statements, and is rich in what a vectoriser must get right.
// In both, every float that arithmetic touches is a whole number held exactly, so no regrouping can change an answer.

import { te, tir } from "../../../mod.ts";
import type { DType } from "../../../tir/dtype.ts";
import type { PrimFunc } from "../../../tir/stmt.ts";
import { ARITHMETIC_STAGES } from "./stages/arithmetic.ts";
import { INDEPENDENT_LOOP_STAGES } from "./stages/independent_loops.ts";
import { MOVEMENT_STAGES } from "./stages/movement.ts";
import { RECURRENCE_STAGES } from "./stages/recurrences.ts";
import { REDUCTION_STAGES } from "./stages/reductions.ts";
import { STENCIL_STAGES } from "./stages/stencils.ts";
import { EXTENTS, UNIFORM_STAGES } from "./stages/uniform.ts";
import { type Sizes, type Value, Writer } from "./writer.ts";

export interface UniformDraw {
  readonly dtype: "float32" | "int32";
  readonly shape: readonly number[];
  /** For each stage, the numbers that make its choices. */
  readonly stages: readonly (readonly number[])[];
}

export interface MixedDraw {
  /** Those that tensors may have. Indices and conditions are int32 and bool regardless. */
  readonly dtypes: readonly DType[];
  /** For each stage, the numbers that make its choices. */
  readonly stages: readonly (readonly number[])[];
}

/** How many numbers a stage can use. Past them, it makes the plainest choices. */
export const CHOICES_PER_STAGE = { uniform: 12, mixed: 120 };

const MIXED_STAGES = [
  ...ARITHMETIC_STAGES,
  ...MOVEMENT_STAGES,
  ...REDUCTION_STAGES,
  ...STENCIL_STAGES,
  ...INDEPENDENT_LOOP_STAGES,
  ...RECURRENCE_STAGES,
];

/** Statements that define `func`, given `te` and `tir`. */
export function programSource({ dtype, shape, stages }: UniformDraw): string {
  const w = new Writer([dtype]);
  const first = w.input(shape.map((draw) => EXTENTS[draw % EXTENTS.length]));
  const outputs = new Set<Value>();
  const unread = new Set<Value>();
  for (const choices of stages) {
    w.choices = [...choices];
    const stage = w.pick(UNIFORM_STAGES);
    const readable = [first, ...w.values].filter((value) => value.shape.length > 0);
    const x = readable.at(w.pick([-1, -1, -1, -2, 0])) ?? first;
    const isOutput = w.pick([false, false, false, false, true]);
    const value = stage(w, x, w.pick([...x.shape.keys()].reverse()));
    unread.delete(x);
    (isOutput ? outputs : unread).add(value);
  }
  // The sizes must each be the extent of some input.
  const sized = w.input(["m", "n"]);
  return w.finish([sized, ...w.inputs.slice(0, -1), ...outputs, ...unread]);
}

/** As `programSource`, for a mixed program. The sizes are symbolic unless given. */
export function mixedProgramSource({ dtypes, stages }: MixedDraw, sizes?: Sizes): string {
  const w = new Writer(dtypes, sizes);
  const kept = new Set<Value>();
  for (const choices of stages) {
    w.choices = [...choices];
    const stage = w.pick(MIXED_STAGES);
    const isOutput = w.oneIn(5);
    stage(w);
    if (isOutput) kept.add(w.values.at(-1)!);
  }
  const text = w.lines.join("\n");
  // A size that is used must be the extent of some input.
  for (const size of ["m", "n"]) {
    const isUsed = text.match(new RegExp(`(?<!")\\b${size}\\b`, "g"))!.length > 1;
    if (isUsed && !w.inputs.some(({ shape }) => shape.includes(size))) w.input([size], "int32");
  }
  const outputs = w.values.filter((value) => kept.has(value) || !text.includes(`${value.name}(`));
  return w.finish([...w.inputs, ...outputs]);
}

export function programFrom(source: string): PrimFunc {
  return new Function("te", "tir", `${source}\nreturn func;`)(te, tir);
}
