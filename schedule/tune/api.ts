/**
 * The parts of the tuner. Each option of `tune` takes one of these, or your own.
 *
 * @example
 * ```ts
 * import { te, tune, tuning } from "../../mod.ts";
 *
 * const X = te.placeholder([4096]);
 * const negate = te.createPrimFunc([X, te.compute([4096], (i) => X(i).neg())]);
 * const { database } = await tune(negate, { trials: 2, space: tuning.ruleSpace, strategy: tuning.replayFunction });
 * console.log(tuning.query(database, { func: negate, top: 1 })[0].ms);
 * ```
 *
 * @module
 */

export type { Candidate, Choice, Decisions, Space } from "../space/candidate.ts";
export { featuresOf, type StoreFeatures } from "./cost/features.ts";
export { loadCostModel } from "./cost/load.ts";
export { perceptron } from "./cost/mlp.ts";
export { type CostModel, randomModel, type Sample } from "./cost/model.ts";
export { boostedTrees } from "./cost/trees.ts";
export {
  type Database,
  type DatabaseOptions,
  type Found,
  memoryDatabase,
  orderedUnionDatabase,
  type Query,
  query,
  scheduleFunctionDatabase,
  unionDatabase,
} from "../build/database/database.ts";
export { type DatabaseLike, type FileDatabase, openDatabase } from "../build/database/file.ts";
export type { TuningRecord, WorkloadKeys } from "../build/database/record.ts";
export type { Artifact, Effort, Timing, Workload } from "./measure/bench.ts";
export { buildInWorker, runInWorker } from "./measure/in_worker.ts";
export { type Builder, buildHere, type Runner } from "./measure/local.ts";
export { runHere } from "./measure/run_here.ts";
export * as mutators from "./mutators.ts";
export type { Part } from "../space/part.ts";
export {
  coordinateDescent,
  evolutionary,
  type EvolutionOptions,
  replayFunction,
  replayTrace,
  type Search,
  type Strategy,
  thenFrom,
} from "./search.ts";
export type { Postprocessor, Rule } from "../space/nest.ts";
export * as postprocessors from "../space/postprocessors.ts";
export * as rules from "../space/rules.ts";
export { aroundDefault, defaultSpace, postOrder, ruleSpace, union } from "../space/spaces.ts";
export type { Task } from "./task.ts";
export { gradient, roundRobin, type TaskProgress, type TaskScheduler } from "./task_schedulers.ts";
export { type MeasureCallback, type TaskResult, tuneTasks, type TuningProgress } from "./tune.ts";
