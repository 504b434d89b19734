/**
 * Small changes to a candidate, from which the evolutionary search breeds.
 *
 * @module
 */

import { pick } from "../../support/random.ts";
import type { ChoiceKind } from "../auto/choice.ts";
import { type Candidate, type Choice, type Decisions, decisionsIn } from "../space/candidate.ts";
import type { Part } from "../space/part.ts";
import type { Decision } from "../trace/trace.ts";

/** Gives the decisions of a new candidate, or nothing if it does not apply. What it leaves out is drawn afresh. */
export type Mutator = Part<(candidate: Candidate, random: () => number) => Decisions | undefined>;

function changed({ decision, values }: Choice, random: () => number): Decision | undefined {
  if (!values) return typeof decision === "number" ? undefined : movedFactor(decision, random);
  const near = [-1, 1].flatMap((step) => values[values.indexOf(decision as number) + step] ?? []);
  return pick(random() < 0.5 ? near : values.filter((value) => value !== decision), random);
}

/** Moves a prime factor from one tile to another. */
function movedFactor(tiles: readonly (number | null)[], random: () => number): Decision | undefined {
  const from = pick([...tiles.keys()].filter((i) => tiles[i]! > 1), random);
  const to = pick([...tiles.keys()].filter((i) => i !== from), random);
  if (from === undefined || to === undefined) return undefined;
  let prime = 2;
  while (tiles[from]! % prime !== 0) prime++;
  return tiles.with(from, tiles[from]! / prime).with(to, tiles[to] && tiles[to] * prime);
}

function mutatorOf(kind: ChoiceKind): Mutator {
  return (candidate: Candidate, random: () => number) => {
    const choice = pick(candidate.choices.filter((each) => each.kind === kind), random);
    if (!choice) return undefined;
    const { [choice.label]: _, ...others } = decisionsIn(candidate);
    const decision = changed(choice, random);
    return decision === undefined ? others : { ...others, [choice.label]: decision };
  };
}

/** Changes a tile's size, or which axes are tiled. */
export const tileSize: Mutator = mutatorOf("tile");
/** Changes where a stage is computed. */
export const computeLocation: Mutator = mutatorOf("location");
/** Changes the threads of a workgroup. */
export const threadBinding: Mutator = mutatorOf("threads");
/** Changes which loops the CPU's threads share. */
export const parallel: Mutator = mutatorOf("parallel");
/** Changes how far loops are unrolled and vectorized. */
export const unroll: Mutator = mutatorOf("unroll");
