// Where a default schedule guesses, it says what else would do, so that the tuner can try that too.

import type { Schedule } from "../schedule.ts";

/** What a choice decides. Each mutator changes those of one kind. */
export type ChoiceKind = "tile" | "location" | "threads" | "parallel" | "unroll";

/** Gives one of the values, which are in order. Outside the tuner it is the guess. */
export type Choose = (kind: ChoiceKind, label: string, values: readonly number[], guess?: number) => number;

export const CHOOSERS = new WeakMap<Schedule, Choose>();

export const keepGuess: Choose = (_kind, _label, values, guess) => guess ?? values[0];

export function chooserOf(sch: Schedule): Choose {
  return CHOOSERS.get(sch) ?? keepGuess;
}

export function chooseFlag(choose: Choose, kind: ChoiceKind, label: string, guess?: boolean): boolean {
  return choose(kind, label, [0, 1], guess === undefined ? undefined : Number(guess)) === 1;
}

/** 1, 2, 4 and so on, up to `most`, and then that. */
export function powersUpTo(most: number): number[] {
  return [...Array.from({ length: Math.max(0, Math.ceil(Math.log2(most))) }, (_, i) => 2 ** i), Math.max(1, most)];
}
