// Who takes a schedule's decisions. Where a schedule guesses or samples, the tuner can answer instead.

import type { Decision, TraceInstruction } from "./trace.ts";

/** What a choice decides. Each mutator changes those of one kind. */
export type ChoiceKind = "tile" | "location" | "threads" | "parallel" | "unroll";

/** Gives one of the values, which are in order. Outside the tuner it is the guess. */
export type Choose = (kind: ChoiceKind, label: string, values: readonly number[], guess?: number) => number;

export interface Decider {
  readonly choose: Choose;
  /** Answers a sampling call that has no decision of its own. With no answer, the schedule draws one. */
  sample(call: TraceInstruction["name"]): Decision | undefined;
}

export const keepGuess: Choose = (_kind, _label, values, guess) => guess ?? values[0];

const GUESSING: Decider = { choose: keepGuess, sample: () => undefined };
const deciders = new WeakMap<object, Decider>();

export function deciderOf(schedule: object): Decider {
  return deciders.get(schedule) ?? GUESSING;
}

export function setDecider(schedule: object, decider: Decider): void {
  deciders.set(schedule, decider);
}
