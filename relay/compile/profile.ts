// Where a model's time goes, kernel by kernel.

import { toDatabase } from "../../schedule/mod.ts";
import { checkOptionNames } from "../../support/options.ts";
import { backendOf } from "../../targets/mod.ts";
import type { HostInput } from "../../targets/runtime/mod.ts";
import { withCapturedContext } from "../../tir/mod.ts";
import { forAllSizes, specialize, whyWaiting } from "../evaluate/mod.ts";
import { func, type KnownType, type Module, type Program, toModule, variable } from "../ir/mod.ts";
import { COMPILE_OPTIONS, type CompileOptions, contextOf, describedTarget, placeFor } from "./compile.ts";
import { fmaLimitMeter } from "./fma_limit.ts";
import { whyNotGraph } from "./graph_codegen.ts";
import { optimize } from "./pipeline.ts";
import { blameSamples, withSamples } from "./samples.ts";
import { graphTimer, type Timer, type TimerJob, vmTimer } from "./timers.ts";

/** Options of {@link profile}. */
export interface ProfileOptions extends CompileOptions {
  /** By default, floats from 0 to 1, and zeros for other dtypes. A free extent has its typical size, or else 64. */
  readonly inputs?: Readonly<Record<string, HostInput>>;
  /** Each time is the median of this many runs. By default, 15. */
  readonly runs?: number;
}

/** One call of a fused kernel. */
export interface KernelProfile {
  /** That of the last node in it. */
  readonly name: string;
  readonly operators: readonly string[];
  /** Of its first two inputs and its result. */
  readonly shapes: string;
  readonly ms: number;
  /** Two for each multiply-add that its operators stand for, whichever algorithm it uses. */
  readonly flops: number;
  /** Of its inputs and outputs. */
  readonly bytes: number;
}

/** What {@link profile} gives. It survives `JSON.stringify`. */
export interface Profile {
  readonly format: "weft-profile";
  readonly version: 1;
  /** In the order in which they run. */
  readonly kernels: readonly KernelProfile[];
  /** The engine's best rate of multiply-adds on the target's threads, in the same runs. Only on Wasm. */
  readonly limitGflops?: number;
  /** The memory that was planned for activations, and the most that is live in it at once. */
  readonly activationBytes: number;
  readonly liveBytes: number;
}

const WARM_UP_RUNS = 3;

/**
 * Times each kernel of a model, in its place in a whole run. On WebGPU, the inputs' shapes must settle any control flow.
 *
 * @example
 * ```ts
 * import { relay, show } from "../../mod.ts";
 *
 * const x = relay.variable("x", [64, 64]);
 * console.log(show(await relay.profile(relay.func([x], relay.op.softmax(relay.op.matmul(x, x))))));
 * ```
 */
export function profile(program: Program, options: ProfileOptions = {}): Promise<Profile> {
  return withCapturedContext(undefined, async () => {
    checkOptionNames("profile", options, [...COMPILE_OPTIONS, "inputs", "runs"]);
    const { runs = 15, inputs = {} } = options;
    if (!(Number.isInteger(runs) && runs > 0)) throw new RangeError("A profile needs a positive whole number of runs");
    const context = contextOf(options);
    const place = await placeFor(describedTarget(options), {});
    const source = toModule(program);
    const samples = withSamples(source.get("main"), inputs);
    const database = await toDatabase(options.database);
    using timer = await timerFor(source, { place, context, database, inputs: samples });

    const meter = backendOf(place.target).name === "wasm" ? await fmaLimitMeter(place.target) : undefined;
    const times: number[][] = [];
    const limits: number[] = [];
    for (let run = 0; run < WARM_UP_RUNS + runs; run++) {
      times.push(await timer.timeRun().catch((error) => Promise.reject(blameSamples(error, samples, inputs))));
      if (meter) limits.push(meter());
    }
    const { kernels, activationBytes, liveBytes } = timer.describe();
    return {
      format: "weft-profile",
      version: 1,
      kernels: kernels.map((kernel, i) => ({ ...kernel, ms: median(times.map((each) => each[i])) })),
      limitGflops: meter && Math.max(...limits),
      activationBytes,
      liveBytes,
    };
  });
}

/** It measures the kernels that `relay.build` would run. Only Wasm's can be timed one by one inside the VM. */
function timerFor(source: Module, job: TimerJob): Promise<Timer> {
  const { context, place: { target }, inputs } = job;
  const general = context.scope(() => forAllSizes(source));
  if (backendOf(target).name === "wasm" && !whyWaiting(general)) {
    const module = context.scope(() => optimize(general, target));
    return whyNotGraph(module.get("main")) ? vmTimer(module, job) : graphTimer(module, job);
  }
  const main = source.get("main");
  const params = main.params.map(({ name, type }) => variable(name, inputs[name].shape, (type as KnownType).dtype));
  const fixed = source.with("main", func(params, specialize(main, params), main));
  return graphTimer(context.scope(() => optimize(fixed, target)), job);
}

function median(samples: readonly number[]): number {
  const warm = samples.slice(WARM_UP_RUNS).sort((a, b) => a - b);
  return warm[warm.length >> 1];
}

/** A profile as the text of a file for chrome://tracing or Perfetto. */
export function chromeTrace({ kernels }: Profile): string {
  let start = 0;
  const traceEvents = kernels.map(({ operators, ms, ...args }) => {
    start += 1000 * ms;
    return { name: operators.join(" "), ph: "X", pid: 1, tid: 1, ts: start - 1000 * ms, dur: 1000 * ms, args };
  });
  return JSON.stringify({ traceEvents, displayTimeUnit: "ms" });
}
