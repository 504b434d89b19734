// Which times to doubt. While another program shares the core, all code is slow, but not equally: a tile that spills
// its registers can then tie with the default, and take half as long again once the core is free. The default's own
// time, which every trial reads, shows when such a period has ended.

import type { Candidate } from "../space/candidate.ts";

/** The default schedule took this many times as long in a noisy period. */
const SLOW = 1.15;
const MAX_REMEASUREMENTS = 3;

export class NoisyPeriods {
  readonly #referenceMs = new WeakMap<Candidate, number>();
  readonly #remeasurements = new WeakMap<Candidate, number>();
  #latestMs = Infinity;

  /** Keeps what the default took beside a candidate. A brief look is too little to lead by, so it is always doubted. */
  note(candidate: Candidate, referenceMs: number, isBrief: boolean): void {
    this.#latestMs = referenceMs;
    this.#referenceMs.set(candidate, isBrief ? Infinity : referenceMs);
  }

  /** Whether the caller is to measure it again, going by the latest look. Only one caller is told to. */
  claimRemeasurement(candidate: Candidate): boolean {
    const then = this.#referenceMs.get(candidate) ?? 0;
    const remeasurements = this.#remeasurements.get(candidate) ?? 0;
    if (then <= SLOW * this.#latestMs || remeasurements === MAX_REMEASUREMENTS) return false;
    this.#referenceMs.delete(candidate);
    this.#remeasurements.set(candidate, remeasurements + 1);
    return true;
  }
}
