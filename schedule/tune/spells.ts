// Which times to doubt. While another program shares the core, all code is slow, but not equally: a tile that spills
// its registers can then tie with the default, and take half as long again once the core is free. The default's own
// time, which every trial reads, shows when such a spell has ended.

import type { Candidate } from "./candidate.ts";

/** The default schedule took this many times as long in a spell. */
const SLOW = 1.15;
const MOST_RETRIALS = 3;

export class SlowSpells {
  readonly #referenceMs = new WeakMap<Candidate, number>();
  readonly #retrials = new WeakMap<Candidate, number>();

  /** Keeps what the default took beside a candidate. Infinity marks a look too short to lead by. */
  note(candidate: Candidate, referenceMs: number): void {
    this.#referenceMs.set(candidate, referenceMs);
  }

  /** Whether the caller is to measure it again, now that the default takes `referenceMs`. Only one caller is told to. */
  claimRetrial(candidate: Candidate, referenceMs: number): boolean {
    const [then, retrials] = [this.#referenceMs.get(candidate) ?? 0, this.#retrials.get(candidate) ?? 0];
    if (then <= SLOW * referenceMs || retrials === MOST_RETRIALS) return false;
    this.#referenceMs.delete(candidate);
    this.#retrials.set(candidate, retrials + 1);
    return true;
  }
}
