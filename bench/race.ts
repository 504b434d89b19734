// The method: check each answer, warm up, then time the contenders in turns, so that a noisy period hits them all.

import { checkAnswer } from "./data.ts";

/** One way to compute an answer, set up and ready to repeat. */
export interface Contender<Answer = ArrayLike<number>> extends AsyncDisposable {
  readonly name: string;
  /** The timed part. */
  run(): void | Promise<void>;
  /** The answer of the last run, in the reference's layout. */
  read(): Answer | Promise<Answer>;
  /** The right answer, if it is not the race's. */
  readonly expected?: Float64Array;
  /** A peer is left out of the rounds if it is far too slow. */
  readonly isPeer?: boolean;
}

export interface Timing {
  /** Milliseconds a run: the median over the rounds. */
  readonly ms: number;
  /** One for each round. */
  readonly rounds?: readonly number[];
  /** Set if `ms` is only the time of the checked run. */
  readonly ranOnce?: boolean;
}

export interface Effort {
  readonly rounds: number;
  readonly warmUpMs: number;
  readonly turnMs: number;
  /** Before each turn. An engine's threads spin for a while after a run, and would take a core from the next. */
  readonly restMs?: number;
}

export const FULL: Effort = { rounds: 11, warmUpMs: 250, turnMs: 60 };
export const QUICK: Effort = { rounds: 1, warmUpMs: 0, turnMs: 0 };

/** A peer is far too slow if its checked run takes this long, and this many times the quickest at the same job. */
const TOO_SLOW = { ms: 400, times: 20 };

export function geometricMean(ratios: readonly number[]): number {
  return ratios.reduce((a, b) => a * b, 1) ** (1 / ratios.length);
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** How many times as fast `b` is: the median of each round's own ratio, which a noisy period leaves alone. */
export function pairedRatio(a: Timing, b: Timing): number {
  return median(a.rounds!.map((ms, round) => ms / b.rounds![round]));
}

/** Runs at least once, and until `ms` have passed. Gives the mean time of a run. */
async function takeTurn(contender: Contender<unknown>, ms: number): Promise<number> {
  const start = performance.now();
  for (let runs = 1;; runs++) {
    await contender.run();
    const elapsed = performance.now() - start;
    if (elapsed >= ms) return elapsed / runs;
  }
}

/** Times the contenders, by name, and disposes of them. Throws if any answer is wrong, before the rounds or after. */
export function race(
  contenders: readonly Contender[],
  expected: Float32Array | Float64Array,
  effort: Effort,
  tolerance?: number,
): Promise<Map<string, Timing>> {
  const check = async (c: Contender) => checkAnswer(c.name, await c.read(), c.expected ?? expected, tolerance);
  return raceWithCheck(contenders, check, effort);
}

/** `race`, for answers of any form. `check` throws if a contender's last answer is wrong. */
export async function raceWithCheck<Answer>(
  contenders: readonly Contender<Answer>[],
  check: (contender: Contender<Answer>) => Promise<void>,
  effort: Effort,
): Promise<Map<string, Timing>> {
  await using cleanUp = new AsyncDisposableStack();
  for (const contender of contenders) cleanUp.use(contender);

  const firstMs: number[] = [];
  for (const contender of contenders) {
    firstMs.push(await takeTurn(contender, 0));
    await check(contender);
  }
  const quickest = Math.min(...firstMs.filter((_, i) => !contenders[i].expected));
  const cutOff = Math.max(TOO_SLOW.ms, TOO_SLOW.times * quickest);
  const field = contenders.filter(({ isPeer }, i) => !isPeer || firstMs[i] < cutOff);

  // V8 optimises hot Wasm in the background, and uses the result from the next call on.
  for (const contender of field) await takeTurn(contender, effort.warmUpMs);

  const samples = new Map(field.map((contender) => [contender, [] as number[]]));
  for (let round = 0; round < effort.rounds; round++) {
    for (const contender of round % 2 ? field.toReversed() : field) {
      if (effort.restMs) {
        await new Promise((resolve) => setTimeout(resolve, effort.restMs));
        await takeTurn(contender, effort.turnMs);
      }
      samples.get(contender)!.push(await takeTurn(contender, effort.turnMs));
    }
  }
  for (const contender of field) await check(contender);

  return new Map(contenders.map((contender, i) => {
    const times = samples.get(contender);
    return [contender.name, times ? { ms: median(times), rounds: times } : { ms: firstMs[i], ranOnce: true }];
  }));
}
