// The default builder and runner. Each has a worker, so a candidate that hangs costs one trial.

import { TimedWorker } from "../../../support/timed_worker.ts";
import { stoppable } from "../../../targets/isolation/mod.ts";
import type { Target } from "../../../targets/mod.ts";
import { type PrimFunc, saveJson } from "../../../tir/mod.ts";
import type { Artifact, Effort, Timing, Workload } from "./bench.ts";
import type { Builder, Runner } from "./local.ts";

export interface BuildRequest {
  readonly func: string;
  readonly target: string;
}

export interface RunRequest {
  readonly workload: Workload;
  readonly artifact: Artifact;
  readonly effort: Effort;
}

const newWorker = (): TimedWorker => new TimedWorker(stoppable(new URL("./worker.ts", import.meta.url)));

/** A builder in a worker. Dispose of it to end that. */
export function buildInWorker(timeoutMs = 5000): Builder & Disposable {
  const helper = newWorker();
  return {
    apply: (func: PrimFunc, target: Target) =>
      helper.ask<Artifact>({ func: saveJson(func), target: String(target) } satisfies BuildRequest, timeoutMs),
    [Symbol.dispose]: () => helper[Symbol.dispose](),
  };
}

/** How many times as long as the default schedule a candidate may take over its runs, on top of the time-out. */
const PATIENCE = 10;
const RUN_MS = 3000;

/** A runner that says how long each request may take. */
export function withDeadlines(
  measure: (request: RunRequest, timeoutMs: number) => Promise<Timing>,
  timeoutMs = RUN_MS,
): { apply(workload: Workload, artifact: Artifact, effort: Effort): Promise<Timing> } {
  const referenceMs = new Map<string, number>();
  return {
    async apply(workload, artifact, effort) {
      const known = referenceMs.get(workload.id);
      const limit = known === undefined
        ? 10 * timeoutMs
        : timeoutMs + effort.rounds * (PATIENCE * known + 4 * effort.turnMs);
      const timing = await measure({ workload, artifact, effort }, Math.round(limit));
      referenceMs.set(workload.id, timing.referenceMs);
      return timing;
    },
  };
}

/** A runner in a worker. Dispose of it to end that. The default schedule, which is measured first, gets ten times as long. */
export function runInWorker(timeoutMs: number = RUN_MS): Runner & Disposable {
  const helper = newWorker();
  return {
    ...withDeadlines((request, limit) => helper.ask(request, limit), timeoutMs),
    [Symbol.dispose]: () => helper[Symbol.dispose](),
  };
}
