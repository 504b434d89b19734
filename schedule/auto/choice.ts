// Where a default schedule guesses, it says what else would do, so that the tuner can try that too.

import type { Schedule } from "../schedule.ts";
import { type ChoiceKind, type Choose, deciderOf } from "../trace/decider.ts";

export { type ChoiceKind, type Choose, keepGuess } from "../trace/decider.ts";

export function chooserOf(sch: Schedule): Choose {
  return deciderOf(sch).choose;
}

export function chooseFlag(choose: Choose, kind: ChoiceKind, label: string, guess?: boolean): boolean {
  return choose(kind, label, [0, 1], guess === undefined ? undefined : Number(guess)) === 1;
}

/** 1, 2, 4 and so on, up to `most`, and then that. */
export function powersUpTo(most: number): number[] {
  return [...Array.from({ length: Math.max(0, Math.ceil(Math.log2(most))) }, (_, i) => 2 ** i), Math.max(1, most)];
}
