// From a seed to a kernel of the property test's generator, at sizes that are worth timing.

import { ALL_DTYPES, FLOATS, NARROW } from "../../tests/schedule/property/dtype_sets.ts";
import { CHOICES_PER_STAGE, mixedProgramSource, programFrom } from "../../tests/schedule/property/random_program.ts";
import type { Sizes } from "../../tests/schedule/property/writer.ts";
import { seededRandom } from "../../tests/support/tensors.ts";
import { sizeVariables } from "../../tir/analysis/uses.ts";
import type { DType } from "../../tir/dtype.ts";
import type { PrimFunc } from "../../tir/stmt.ts";
import { largestTensorAt, workAt } from "./work.ts";

export interface DrawnKernel {
  readonly seed: number;
  readonly sizes: Sizes;
  /** Those that the kernel uses. */
  readonly sizeNames: readonly (keyof Sizes)[];
  /** The same program twice: with size variables, and with `sizes` as constants. */
  readonly sources: { readonly symbolic: string; readonly fixed: string };
}

type Random = () => number;
/** Gives sizes that grow with `scale`. */
type Proportions = (scale: number) => Sizes;

/** In the units of `workAt`. These aim an unscheduled run at 0.1 to 5 ms. */
const MIN_WORK = 3e6;
const MAX_WORK = 2e7;
/** Up to this many terms, the generator's float32 sums are exact in any order. */
const MAX_ELEMENTS = 2 ** 20;
const SHORT_EXTENTS = [1, 3, 16];
const DTYPE_SETS: readonly (readonly DType[])[] = [ALL_DTYPES, ALL_DTYPES, [...NARROW, "int32"], FLOATS];
/** A cliff is plainest in a kernel of one stage, but fusion needs more. */
const STAGE_COUNTS = [1, 1, 1, 2, 2, 3];

function pick<T>(random: Random, options: readonly T[]): T {
  return options[Math.floor(random() * options.length)];
}

/** A short axis is offered only if there is another to be long. */
function drawProportions(random: Random, sizeCount: number): Proportions {
  const short = pick(random, SHORT_EXTENTS);
  const aspect = pick(random, [1, 2, 4]);
  const tall: Proportions = (scale) => ({ m: scale * aspect, n: scale });
  const wide: Proportions = (scale) => ({ m: scale, n: scale * aspect });
  if (sizeCount < 2) return wide;
  return pick(random, [tall, wide, (scale) => ({ m: short, n: scale }), (scale) => ({ m: scale, n: short })]);
}

function drawSizes(random: Random, func: PrimFunc): Sizes {
  const sizesAt = drawProportions(random, sizeVariables(func).length);
  const budget = MIN_WORK * (MAX_WORK / MIN_WORK) ** random();
  // Powers of two have no tails, and their rows compete for cache sets.
  const growth = pick(random, [2, 1.07, 1.11, 1.13]);
  const fits = (sizes: Sizes) => workAt(func, sizes) <= budget && largestTensorAt(func, sizes) <= MAX_ELEMENTS;
  const after = (scale: number) => Math.ceil(scale * growth);
  let scale = 1;
  while (scale < MAX_ELEMENTS && fits(sizesAt(after(scale)))) scale = after(scale);
  return sizesAt(scale);
}

export function drawKernel(seed: number): DrawnKernel {
  const random = seededRandom(seed);
  const dtypes = pick(random, DTYPE_SETS);
  const drawStage = () => Array.from({ length: CHOICES_PER_STAGE.mixed }, () => Math.floor(random() * 2 ** 20));
  const program = { dtypes, stages: Array.from({ length: pick(random, STAGE_COUNTS) }, drawStage) };
  const symbolic = mixedProgramSource(program);
  const func = programFrom(symbolic);
  const sizes = drawSizes(random, func);
  const sizeNames = sizeVariables(func).map(({ name }) => name as keyof Sizes).sort();
  return { seed, sizes, sizeNames, sources: { symbolic, fixed: mixedProgramSource(program, sizes) } };
}
