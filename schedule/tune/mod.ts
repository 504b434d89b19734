// The door of schedule/tune/: what other folders use of it.

export type { Timing } from "./measure/bench.ts";
export { withDeadlines } from "./measure/in_worker.ts";
export { type MeasuringHost, NotMeasured, placeOf, reachRemotesBy } from "./place.ts";
export type { Task } from "./task.ts";
export { TUNE_OPTIONS, tuneAt, type TuneOptions, type TuningResult } from "./tune.ts";
