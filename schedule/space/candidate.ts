// A candidate is one run of a space's function. Its decisions go by label, so a change to one leaves the others alone,
// even if it changes which are made.

import type { Random } from "../../support/random.ts";
import type { Target } from "../../targets/mod.ts";
import type { PrimFunc } from "../../tir/mod.ts";
import { ScheduleError } from "../error.ts";
import { Schedule } from "../schedule.ts";
import { type ChoiceKind, type Choose, setDecider } from "../trace/decider.ts";
import { type Decision, isSampling, type Trace, type TraceInstruction } from "../trace/trace.ts";
import { type Part, toFunction } from "./part.ts";

/** Schedules a function, by sampling. To drop the candidate, it gives false or throws a ScheduleError. */
export type Space = Part<(sch: Schedule, target: Target) => boolean | void>;

export type Decisions = Readonly<Record<string, Decision>>;

/** One decision of a candidate. */
export interface Choice {
  readonly label: string;
  readonly kind: ChoiceKind;
  readonly decision: Decision;
  /** What it could have been, in order, if that is a list of numbers. */
  readonly values?: readonly number[];
}

/** A schedule to try. */
export interface Candidate {
  readonly func: PrimFunc;
  readonly trace: Trace;
  readonly choices: readonly Choice[];
}

export function decisionsIn({ choices }: Candidate): Record<string, Decision> {
  return Object.fromEntries(choices.map(({ label, decision }) => [label, decision]));
}

/** How often a draw keeps a default schedule's guess. */
const KEEPS_GUESS = 0.6;

/** What `given` leaves open is drawn. With no `random` it takes the guess, or else the first value. */
export function drawCandidate(
  func: PrimFunc,
  target: Target,
  space: Space,
  given: Decisions,
  random?: Random,
): Candidate | undefined {
  const sch = new Schedule(func, { seed: Math.floor((random?.next() ?? 0) * 2 ** 31) });
  const counts = new Map<string, number>();
  const numbered = (label: string): string => {
    counts.set(label, (counts.get(label) ?? 0) + 1);
    return `${label} ${counts.get(label)}`;
  };
  const choices: Choice[] = [];
  const samples = new Map<number, string>();

  const choose: Choose = (kind, name, offered, guess) => {
    const values = [...new Set([...offered, ...guess === undefined ? [] : [guess]])].sort((a, b) => a - b);
    if (values.length === 1) return values[0];
    const label = numbered(name);
    const draw = (): number =>
      !random || (guess !== undefined && random.next() < KEEPS_GUESS) ? guess ?? values[0] : random.pick(values);
    const decision = values.find((value) => value === given[label]) ?? draw();
    choices.push({ label, kind, decision, values });
    return decision;
  };
  const sample = (call: string): Decision | undefined => {
    const label = numbered(call);
    samples.set(sch.trace.instructions.length, label);
    return given[label];
  };
  setDecider(sch, { choose, sample });
  try {
    if (target.scope(() => toFunction(space)(sch, target)) === false) return undefined;
  } catch (error) {
    if (error instanceof ScheduleError) return undefined;
    throw error;
  }
  const { trace } = sch;
  const sampled = [...samples].filter(([at]) => trace.instructions[at] && isSampling(trace.instructions[at]));
  return {
    func: sch.func,
    trace,
    choices: [...choices, ...sampled.map(([at, label]) => choiceOf(label, trace.instructions[at]))],
  };
}

function choiceOf(label: string, { name, args }: TraceInstruction): Choice {
  const decision = args.at(-1) as Decision;
  if (name === "sampleCategorical") return { label, kind: "tile", decision, values: [...(args[0] as number[]).keys()] };
  return { label, kind: name === "samplePerfectTile" ? "tile" : "location", decision };
}
