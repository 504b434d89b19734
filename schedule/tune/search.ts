// Strategies: which candidates to measure next.

import { pick } from "../../support/random.ts";
import { type Candidate, type Decisions, decisionsIn } from "../space/candidate.ts";
import { type Part, toFunction } from "../space/part.ts";
import { type Trace, withDecisions } from "../trace/trace.ts";
import * as mutators from "./mutators.ts";
import type { Mutator } from "./mutators.ts";

/** What a strategy has of one task. */
export interface Search {
  /** Those that ran right, quickest first. */
  readonly measured: readonly { readonly candidate: Candidate; readonly ms: number }[];
  /** How much of the run's trials or time is spent, from 0 to 1. */
  readonly progress: number;
  /** From the run's seed. */
  random(): number;
  /** Runs the space. What `decisions` leaves open is drawn. Gives nothing for a schedule that is refused. */
  draw(decisions?: Decisions): Candidate | undefined;
  /** Replays a trace, and draws the decisions that it lacks. */
  replay(trace: Trace): Candidate | undefined;
  /** Those that have not been measured, each schedule once. */
  fresh(candidates: readonly (Candidate | undefined)[]): Candidate[];
  /** In the order of the cost model's predictions, quickest first. */
  rank(candidates: readonly Candidate[]): Promise<Candidate[]>;
}

/** Gives up to `count` candidates. With none, the task is over. */
export type Strategy = Part<(search: Search, count: number) => readonly Candidate[] | Promise<readonly Candidate[]>>;

/** A small space soon has nothing new, so each candidate gets only so many tries. */
const TRIES = 6;

function gather(search: Search, count: number, make: () => Candidate | undefined): Candidate[] {
  let found: Candidate[] = [];
  for (let tries = 0; found.length < count && tries < TRIES * Math.max(count, 4); tries++) {
    found = search.fresh([...found, make()]);
  }
  return found;
}

/** Runs the space's function afresh for each candidate. */
export const replayFunction: Strategy = (search: Search, count: number) => gather(search, count, () => search.draw());

/** Draws a few traces from the space, and replays those with new decisions. */
export const replayTrace: Strategy = (search: Search, count: number) => {
  const sketches = Array.from({ length: TRIES }, () => search.draw()).flatMap((each) =>
    each ? [withDecisions(each.trace, [])] : []
  );
  return sketches.length === 0 ? [] : gather(search, count, () => search.replay(pick(sketches, search.random)));
};

/** Options of {@link evolutionary}. */
export interface EvolutionOptions {
  /** By default, all of Weft's, with tile sizes the likeliest. */
  readonly mutators?: readonly Mutator[];
  /** How many candidates each generation has for each one that is measured. By default, 3. */
  readonly breadth?: number;
  /** By default, 2. */
  readonly generations?: number;
}

const PARENTS = 6;
/** Until this many are measured, the model knows too little to be asked. */
const MIN_SAMPLES = 8;

/** Breeds from the best so far and from new draws, and lets the cost model pick. One in each batch is left to chance. */
export function evolutionary(options: EvolutionOptions = {}): Strategy {
  const { mutators: changes = [mutators.tileSize, ...Object.values(mutators)], breadth = 3, generations = 2 } = options;
  return async (search: Search, count: number) => {
    const drawn = gather(search, search.measured.length < MIN_SAMPLES ? count : 2 * count, () => search.draw());
    if (search.measured.length < MIN_SAMPLES) return drawn;
    const mutate = (parent: Candidate | undefined): Candidate | undefined => {
      const decisions = parent && toFunction(pick(changes, search.random))(parent, search.random);
      return decisions && search.draw(decisions);
    };
    let ranked = await search.rank(drawn);
    for (let generation = 0; generation < generations; generation++) {
      const parents = [
        ...search.measured.slice(0, PARENTS).map(({ candidate }) => candidate),
        ...ranked.slice(0, PARENTS),
      ];
      ranked = await search.rank(
        search.fresh([...ranked, ...gather(search, breadth * count, () => mutate(pick(parents, search.random)))]),
      );
    }
    return search.fresh([...ranked.slice(0, Math.max(1, count - 1)), drawn[0], ...ranked]).slice(0, count);
  };
}

/** Droplet search: the best candidate's neighbours, which each have one decision a step away. */
export const coordinateDescent: Strategy = async (search: Search, count: number) => {
  const best = search.measured[0]?.candidate;
  const neighbours = best?.choices.flatMap(({ label, decision, values = [] }) =>
    [-1, 1].flatMap((step) => values[values.indexOf(decision as number) + step] ?? []).map((value) =>
      search.draw({ ...decisionsIn(best), [label]: value })
    )
  );
  return (await search.rank(search.fresh(neighbours ?? []))).slice(0, count);
};

/** Runs `first`, and from this share of the budget on, `last` for as long as that has anything to try. */
export function thenFrom(share: number, first: Strategy, last: Strategy): Strategy {
  return async (search: Search, count: number) => {
    const late = search.progress >= share ? await toFunction(last)(search, count) : [];
    return late.length > 0 ? late : toFunction(first)(search, count);
  };
}
