// The tuning loop: pick a task, ask its strategy for a batch, measure each, and go round.

import { checkOptionNames } from "../../support/options.ts";
import { Random } from "../../support/random.ts";
import type { TargetLike } from "../../targets/mod.ts";
import type { PrimFunc } from "../../tir/mod.ts";
import { type Database, memoryDatabase } from "../build/database/database.ts";
import { type DatabaseLike, toDatabase } from "../build/database/file.ts";
import type { TuningRecord } from "../build/database/record.ts";
import type { Space } from "../space/candidate.ts";
import { type Part, toFunction } from "../space/part.ts";
import { defaultSpace } from "../space/spaces.ts";
import type { Trace } from "../trace/trace.ts";
import { Budget, PhaseClock } from "./budget.ts";
import type { CostModel } from "./cost/model.ts";
import { boostedTrees } from "./cost/trees.ts";
import { buildInWorker } from "./measure/in_worker.ts";
import type { Builder, Runner } from "./measure/local.ts";
import { type MeasuringHost, NotMeasured, placeOf } from "./place.ts";
import { coordinateDescent, evolutionary, type Strategy, thenFrom } from "./search.ts";
import { type Phase, type Task, TaskSearch, type Tools } from "./task.ts";
import { gradient, type TaskScheduler } from "./task_schedulers.ts";

/** How a run stands. Times are sums over the tasks, by their weights. */
export interface TuningProgress {
  readonly trials: number;
  readonly bestMs: number;
  readonly defaultMs: number;
  /** An estimate. */
  readonly secondsLeft: number;
}

/** Is called after each trial. */
export type MeasureCallback = Part<(record: TuningRecord, progress: TuningProgress) => void | Promise<void>>;

/** Options of {@link tuneTasks}. */
export interface TuneOptions {
  /** By default the current target, and outside any target's scope, "wasm". */
  readonly target?: TargetLike;
  /** The address of a device or a fleet to measure on. Candidates are then built for the features that it reports. */
  readonly remote?: string | URL;
  /** How many candidates to measure, in all. By default 200, or no limit if `minutes` is given. */
  readonly trials?: number;
  /** How long to go on for. */
  readonly minutes?: number;
  /** Where trials go, and where earlier ones are gone on from. By default, a new one in memory. */
  readonly database?: DatabaseLike;
  /** Fixes the draws. Which are bred from still depends on the times. */
  readonly seed?: number;
  /** Ends the run after the trial that is under way. */
  readonly signal?: AbortSignal;
  /** Whether the default schedule is a candidate. By default, it is. */
  readonly includeDefault?: boolean;
  /** By default, `defaultSpace`. */
  readonly space?: Space;
  /** By default evolutionary, and coordinate descent for the last fifth. */
  readonly strategy?: Strategy;
  /** By default, `boostedTrees()`. */
  readonly costModel?: CostModel;
  /** By default, `buildInWorker()`. */
  readonly builder?: Builder;
  /** By default, `runInWorker()`. */
  readonly runner?: Runner;
  /** By default, `gradient`. */
  readonly taskScheduler?: TaskScheduler;
  /** Each is called after each trial. */
  readonly callbacks?: readonly MeasureCallback[];
}

/** The best that was found for one task. */
export interface TaskResult {
  readonly name: string;
  readonly weight: number;
  readonly trials: number;
  readonly defaultMs: number;
  readonly bestMs: number;
  /** Left out if no candidate ran right. */
  readonly trace?: Trace;
}

/** What tuning gives. */
export interface TuningResult extends Omit<TuningProgress, "secondsLeft"> {
  /** Give it to `build`. */
  readonly database: Database;
  readonly tasks: readonly TaskResult[];
  /** `bestMs` before the first trial, and after each. */
  readonly curve: readonly number[];
  /** Where the time went. */
  readonly seconds: Readonly<Record<Phase, number>>;
}

// deno-fmt-ignore
export const TUNE_OPTIONS = [
  "target", "trials", "minutes", "database", "seed", "signal", "includeDefault", "space", "strategy", "costModel",
  "builder", "runner", "taskScheduler", "callbacks", "remote",
];
const BATCH = 8;

/**
 * Searches for the quickest schedule of a function on this machine.
 *
 * @example
 * ```ts
 * import { build, te, tune } from "../../mod.ts";
 *
 * const n = te.sizeVar("n");
 * const [X, k] = [te.placeholder([n, 40]), te.reduce_axis([0, 40])];
 * const rowSums = te.createPrimFunc([X, te.compute([n], (i) => te.sum(X(i, k), k))]);
 * const { database, defaultMs, bestMs } = await tune(rowSums, { trials: 4, sizes: { n: 1000 } });
 * console.log(defaultMs / bestMs, await build(rowSums, { database }));
 * ```
 */
export async function tune(
  func: PrimFunc,
  options: TuneOptions & Pick<Task, "sizes" | "inputs"> = {},
): Promise<TuningResult> {
  checkOptionNames("tune", options, [...TUNE_OPTIONS, "sizes", "inputs"]);
  const { sizes, inputs, ...rest } = options;
  return await tuneTasks([{ func, sizes, inputs }], rest);
}

/** As {@link tune}, with one budget for several functions. */
export async function tuneTasks(tasks: readonly Task[], options: TuneOptions = {}): Promise<TuningResult> {
  checkOptionNames("tuneTasks", options, TUNE_OPTIONS);
  if (!tasks.every((task) => task?.func?.kind === "primFunc")) {
    throw new TypeError("The tuner takes a PrimFunc that has no schedule yet. For a model, use relay.tune");
  }
  await using place = await placeOf(options);
  return await tuneAt(place, tasks, options);
}

export async function tuneAt(
  place: MeasuringHost,
  tasks: readonly Task[],
  options: TuneOptions,
): Promise<TuningResult> {
  const budget = new Budget(options);
  const { target, machine, runner, width } = place;
  using builder = buildInWorker();
  const clock = new PhaseClock();
  const tools: Tools = {
    target,
    machine,
    width,
    space: options.space ?? defaultSpace,
    costModel: options.costModel ?? boostedTrees(),
    builder: options.builder ?? builder,
    runner: options.runner ?? runner,
    database: await toDatabase(options.database, false) ?? memoryDatabase(),
    random: new Random(options.seed ?? 0),
    progress: () => budget.spent,
    timed: (phase, work) => clock.time(phase, work),
  };
  const searches = tasks.map((task) => new TaskSearch(task, tools));
  for (const search of searches) {
    await search.start(options.includeDefault ?? true).catch((cause) => {
      throw new Error(`Cannot tune "${search.name}", since its default schedule does not run here: ${cause.message}`, {
        cause,
      });
    });
  }
  const curve = await searchAll(searches, budget, tools, options);
  for (const search of searches) await clock.time("costModel", () => search.teach());
  const results = searches.map(({ name, weight, defaultMs, bestMs, measured }) => (
    { name, weight, trials: bestMs.length - 1, defaultMs, bestMs: bestMs.at(-1)!, trace: measured[0]?.candidate.trace }
  ));
  return {
    ...totalsOf(searches),
    trials: budget.trials,
    database: tools.database,
    tasks: results,
    curve,
    seconds: clock.seconds,
  };
}

async function searchAll(
  searches: readonly TaskSearch[],
  budget: Budget,
  tools: Tools,
  options: TuneOptions,
): Promise<number[]> {
  const { strategy = thenFrom(0.8, evolutionary(), coordinateDescent), taskScheduler = gradient, callbacks = [] } =
    options;
  const curve = [totalsOf(searches).bestMs];
  const exhausted = new Set<TaskSearch>();
  async function report(record: TuningRecord): Promise<void> {
    const progress = { ...totalsOf(searches), trials: ++budget.trials, secondsLeft: budget.secondsLeft };
    curve.push(progress.bestMs);
    for (const callback of callbacks) await toFunction(callback)(record, progress);
  }
  while (budget.spent < 1) {
    const open = quickestAlternatives(searches).filter((search) => !exhausted.has(search));
    if (open.length === 0) break;
    const search = open[toFunction(taskScheduler)(open)] ?? open[0];
    const batch = await tools.timed(
      "search",
      () => (search.recall(),
        toFunction(strategy)(search, Math.min(Math.max(BATCH, 2 * tools.width), budget.trialsLeft))),
    );
    if (batch.length === 0) exhausted.add(search);
    // The lanes take candidates from one list. All finish their trials before a fault in one is thrown.
    const waiting = [...batch];
    const lanes = await Promise.allSettled(Array.from({ length: tools.width }, async () => {
      while (waiting.length > 0 && budget.spent < 1) await report(await search.trial(waiting.shift()!));
    }));
    const fault = lanes.find((lane) => lane.status === "rejected");
    if (fault && !(fault.reason instanceof NotMeasured && options.signal?.aborted)) throw fault.reason;
  }
  return curve;
}

/** The quickest of each set of alternatives. */
function quickestAlternatives(searches: readonly TaskSearch[]): TaskSearch[] {
  const best = new Map<unknown, TaskSearch>();
  for (const search of searches) {
    const key = search.task.rivalry ?? search;
    if (!(best.get(key)?.bestMs.at(-1)! <= search.bestMs.at(-1)!)) best.set(key, search);
  }
  return [...best.values()];
}

/** Of alternatives, the first is the one that a build with no database takes. */
function totalsOf(searches: readonly TaskSearch[]): Pick<TuningProgress, "bestMs" | "defaultMs"> {
  const firsts = searches.filter(({ task }, i) =>
    task.rivalry === undefined ||
    searches.findIndex((other) => other.task.rivalry === task.rivalry) === i
  );
  return {
    bestMs: quickestAlternatives(searches).reduce((total, { weight, bestMs }) => total + weight * bestMs.at(-1)!, 0),
    defaultMs: firsts.reduce((total, { weight, defaultMs }) => total + weight * defaultMs, 0),
  };
}
