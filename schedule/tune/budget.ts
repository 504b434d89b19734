// How much a run may spend, and what it has spent on what.

import type { Phase } from "./task.ts";

const DEFAULT_TRIALS = 200;

export class Budget {
  trials = 0;
  readonly #mostTrials: number;
  readonly #mostMs: number;
  readonly #signal: AbortSignal | undefined;
  readonly #start = performance.now();

  constructor({ trials, minutes, signal }: { trials?: number; minutes?: number; signal?: AbortSignal }) {
    if (!(trials === undefined || Number.isInteger(trials) && trials > 0) || !(minutes === undefined || minutes > 0)) {
      throw new RangeError("Tuning needs a positive whole number of trials, or a positive number of minutes");
    }
    this.#mostTrials = trials ?? (minutes === undefined ? DEFAULT_TRIALS : Infinity);
    this.#mostMs = 60_000 * (minutes ?? Infinity);
    this.#signal = signal;
  }

  /** From 0 to 1. */
  get spent(): number {
    if (this.#signal?.aborted) return 1;
    return Math.min(1, Math.max(this.trials / this.#mostTrials, (performance.now() - this.#start) / this.#mostMs));
  }

  get trialsLeft(): number {
    return this.#mostTrials - this.trials;
  }

  get secondsLeft(): number {
    return (performance.now() - this.#start) / 1000 * (1 / this.spent - 1);
  }
}

/** Each moment goes to the phase that began last among those under way, so the phases add up to the whole. */
export class PhaseClock {
  readonly seconds: Record<Phase, number> = { search: 0, costModel: 0, build: 0, run: 0, database: 0 };
  readonly #underWay: Phase[] = [];
  #since = 0;

  async time<T>(phase: Phase, work: () => T | Promise<T>): Promise<T> {
    this.#charge();
    this.#underWay.push(phase);
    try {
      return await work();
    } finally {
      this.#charge();
      this.#underWay.splice(this.#underWay.lastIndexOf(phase), 1);
    }
  }

  #charge(): void {
    const phase = this.#underWay.at(-1);
    const now = performance.now();
    if (phase) this.seconds[phase] += (now - this.#since) / 1000;
    this.#since = now;
  }
}
