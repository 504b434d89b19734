// Which of several tasks gets the next batch of trials.

import type { Part } from "../space/part.ts";

/** How far one task has got. */
export interface TaskProgress {
  /** How many times the model runs it. */
  readonly weight: number;
  /** The best time before its first trial, and after each. */
  readonly bestMs: readonly number[];
}

/** Gives a position among the tasks, which are those that still have something to try. */
export type TaskScheduler = Part<(tasks: readonly TaskProgress[]) => number>;

function indexOfMost(values: readonly number[]): number {
  return values.indexOf(Math.max(...values));
}

/** Each in turn. */
export const roundRobin: TaskScheduler = (tasks: readonly TaskProgress[]) =>
  indexOfMost(tasks.map(({ bestMs }) => -bestMs.length));

const WINDOW = 24;
/** A task is taken to be able to gain this share of its time, if it had as many trials again. */
const HOPE = 0.2;

/** The task whose next trials should take the most off the whole: by what it gained of late, and by what it has left. */
export const gradient: TaskScheduler = (tasks: readonly TaskProgress[]) =>
  indexOfMost(tasks.map(({ weight, bestMs }) => {
    const now = bestMs.at(-1)!;
    const before = bestMs.at(-1 - WINDOW) ?? bestMs[0];
    return weight * (0.2 * (before - now) / WINDOW + 0.8 * HOPE * now / bestMs.length);
  }));
