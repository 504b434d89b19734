// A cliff is a kernel that the default schedule slows down, or that symbolic sizes slow down by much.

import { type Effort, pairedRatio } from "../race.ts";
import type { DrawnKernel } from "./draw.ts";
import type { Timings, Variant } from "./variants.ts";

export interface Comparison {
  readonly kind: "schedule" | "sizes";
  readonly subject: Variant;
  readonly baseline: Variant;
  /** The subject may take this many times as long as the baseline. */
  readonly limit: number;
}

export interface Ratio extends Comparison {
  readonly value: number;
}

export interface Measured {
  readonly kernel: DrawnKernel;
  readonly timings: Timings;
  readonly ratios: readonly Ratio[];
}

/** A smaller loss is hard to tell from noise. */
export const SCHEDULE_LIMIT = 1.2;
export const SIZES_LIMIT = 1.5;

const COMPARISONS: readonly Comparison[] = [
  { kind: "schedule", subject: "default symbolic", baseline: "unscheduled symbolic", limit: SCHEDULE_LIMIT },
  { kind: "schedule", subject: "default fixed", baseline: "unscheduled fixed", limit: SCHEDULE_LIMIT },
  { kind: "sizes", subject: "default symbolic", baseline: "default fixed", limit: SIZES_LIMIT },
];

const SCREENING: Effort = { rounds: 5, warmUpMs: 30, turnMs: 4 };
/** The long warm-up rules out a variant that V8 had not yet optimised. */
const REMEASUREMENT: Effort = { rounds: 11, warmUpMs: 150, turnMs: 12 };

function ratiosOf(timings: Timings): Ratio[] {
  return COMPARISONS.map((comparison) => ({
    ...comparison,
    value: pairedRatio(timings.get(comparison.subject)!, timings.get(comparison.baseline)!),
  }));
}

export function isCliff({ value, limit }: Ratio): boolean {
  return value > limit;
}

/** A kernel that seems to have a cliff is measured again, and each ratio is then the lower of the two. */
export async function measure(kernel: DrawnKernel, time: (effort: Effort) => Promise<Timings>): Promise<Measured> {
  const screened = await time(SCREENING);
  const first = ratiosOf(screened);
  if (!first.some(isCliff)) return { kernel, timings: screened, ratios: first };
  const timings = await time(REMEASUREMENT);
  const ratios = ratiosOf(timings).map((ratio, i) => ({ ...ratio, value: Math.min(ratio.value, first[i].value) }));
  return { kernel, timings, ratios };
}

/** Those with a cliff, by their highest ratio that is past its limit. */
export function worstFirst(all: readonly Measured[]): Measured[] {
  const height = ({ ratios }: Measured) => Math.max(...ratios.filter(isCliff).map(({ value }) => value));
  return all.filter(({ ratios }) => ratios.some(isCliff)).sort((a, b) => height(b) - height(a));
}
