// `deno task bench cliffs`: lists the random kernels that have a cliff. It fails on a wrong answer, not on a cliff.

import { parseArgs } from "node:util";
import { drawKernel } from "./draw.ts";
import { measure, type Measured, worstFirst } from "./hunt.ts";
import { formatCounts, formatFailure, formatMeasured } from "./report.ts";
import { prepareVariants } from "./variants.ts";

interface Request {
  readonly firstSeed: number;
  readonly count: number;
  /** Whether to print a kernel that has no cliff too. */
  readonly printsAll: boolean;
}

const USAGE = `Usage: deno task bench cliffs [--seed S] [--count N]
       deno task bench cliffs --only SEED
Times the kernels of N seeds from S on, by default 100 from 1. --only prints one kernel, whether or not it has a cliff.`;

function wholeNumber(flag: string, text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new Error(`--${flag} takes a whole number, not "${text}"`);
  return Number(text);
}

function readRequest(args: string[]): Request {
  const options = { seed: { type: "string" }, count: { type: "string" }, only: { type: "string" } } as const;
  const { seed, count, only } = parseArgs({ args, options }).values;
  if (only === undefined) {
    return {
      firstSeed: wholeNumber("seed", seed ?? "1"),
      count: wholeNumber("count", count ?? "100"),
      printsAll: false,
    };
  }
  if (seed !== undefined || count !== undefined) throw new Error("--only does not go with --seed or --count");
  return { firstSeed: wholeNumber("only", only), count: 1, printsAll: true };
}

/** Gives the number of kernels that failed to build, to run or to agree. */
async function hunt({ firstSeed, count, printsAll }: Request): Promise<number> {
  const all: Measured[] = [];
  let failures = 0;
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const kernel = drawKernel(seed);
    try {
      all.push(await measure(kernel, await prepareVariants(kernel)));
    } catch (error) {
      failures++;
      console.log(formatFailure(kernel, error as Error));
    }
  }
  for (const measured of printsAll ? all : worstFirst(all)) console.log(formatMeasured(measured));
  console.log(formatCounts(all, failures));
  return failures;
}

/** Gives the exit code. */
export async function runCliffs(args: string[]): Promise<number> {
  let request: Request;
  try {
    request = readRequest(args);
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    return 2;
  }
  return await hunt(request) === 0 ? 0 : 1;
}
