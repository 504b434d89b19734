// Views of Weft's values, for notebooks and terminals.

import type { Profile } from "../relay/compile/mod.ts";
import { isExpr, print as printGraph, type Program, toModule } from "../relay/ir/mod.ts";
import type { QuantizationReport } from "../relay/quantize/mod.ts";
import { benchmark, type BenchmarkResult } from "../relay/runtime/mod.ts";
import { Schedule } from "../schedule/mod.ts";
import type { TuningResult } from "../schedule/tune/mod.ts";
import { codeBlock, highlight } from "../support/markup.ts";
import { type View, view } from "../support/view.ts";
import type { HostInput } from "../targets/runtime/mod.ts";
import { IRModule, type PrimFunc, print } from "../tir/mod.ts";
import { showDiff } from "./diff.ts";
import { drawGraph } from "./graph.ts";
import { showProfile } from "./profile.ts";
import { showQuantization } from "./quantization.ts";
import { showTensor } from "./tensor.ts";
import { showBars } from "./timings.ts";
import { showTuning, tuningCurve } from "./tuning.ts";

export { tuningCurve, type View };

const ROUNDS = 5;
const TURN_MS = 30;

/** A host tensor; a function or a schedule; a built kernel; a graph; a profile or a quantisation's report; a benchmark's or a tuning run's result; or code as text. */
export type Showable =
  | HostInput
  | PrimFunc
  | Schedule
  | { source(): string }
  | Program
  | Profile
  | QuantizationReport
  | TuningResult
  | BenchmarkResult
  | string;

/**
 * A view of a value. Leave it as a notebook cell's last expression, or give it to `console.log`.
 *
 * @example
 * ```ts
 * import { show } from "../mod.ts";
 *
 * console.log(show({ data: Float32Array.of(1, 2, 3, 4), shape: [2, 2] }));
 * ```
 */
export function show(value: Showable): View {
  if (typeof value === "string") return view(value, codeBlock(highlight(value)));
  if (value instanceof Schedule) return show(value.func);
  if (value instanceof IRModule || isExpr(value as never)) {
    return view(printGraph(value as Program), drawGraph(toModule(value as Program).get("main")));
  }
  const parts = Object(value) as Partial<
    HostInput & PrimFunc & Profile & TuningResult & BenchmarkResult & { source(): string }
  >;
  if (parts.kind === "primFunc") return show(print(value as PrimFunc));
  if (parts.format === "weft-profile") return showProfile(value as Profile);
  if ((value as QuantizationReport)?.format === "weft-quantization") {
    return showQuantization(value as QuantizationReport);
  }
  if (parts.curve) return showTuning(value as TuningResult);
  if (parts.data) return showTensor(value as HostInput);
  if (parts.source) return show(parts.source());
  if (parts.results) {
    return showBars(parts.results.map((ms, i) => [`repeat ${i + 1}`, ms, ms === parts.median ? "median" : ""]));
  }
  throw new TypeError(
    "show takes a tensor, a function, a schedule, a built kernel, a graph, a profile, a benchmark's result or code",
  );
}

/**
 * Applies primitives to a schedule, and shows what they changed.
 *
 * @example
 * ```ts
 * import { Schedule, showStep, te } from "../mod.ts";
 *
 * const X = te.placeholder([8]);
 * const sch = new Schedule(te.createPrimFunc([X, te.compute([8], (i) => X(i).neg(), { name: "Y" })]));
 * console.log(showStep(sch, () => sch.split(sch.getLoops(sch.getBlock("Y"))[0], [null, 4])));
 * ```
 */
export function showStep(schedule: Schedule, step: () => unknown): View {
  const before = print(schedule.func);
  step();
  return showDiff(before, print(schedule.func));
}

/**
 * Times each function, and shows the medians as bars. They take turns, after a run each to warm up.
 *
 * @example
 * ```ts
 * import { showTimings } from "../mod.ts";
 *
 * const values = Float32Array.from({ length: 1000 }, Math.random);
 * console.log(await showTimings({ sorted: () => values.toSorted(), reversed: () => values.toReversed() }));
 * ```
 */
export async function showTimings(runs: Readonly<Record<string, () => unknown>>): Promise<View> {
  const times = Object.values(runs).map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [i, run] of Object.values(runs).entries()) {
      times[i].push((await benchmark(async () => await run(), { repeats: 1, minRepeatMs: TURN_MS })).median);
    }
  }
  const medians = times.map((each) => each.sort((a, b) => a - b)[ROUNDS >> 1]);
  return showBars(
    Object.keys(runs).map((name, i) => [name, medians[i], `${(Math.max(...medians) / medians[i]).toFixed(1)}×`]),
  );
}
