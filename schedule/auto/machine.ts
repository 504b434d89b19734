import type { WasmOptions } from "../../targets/mod.ts";
import { bitsOf, type Block, type DType } from "../../tir/mod.ts";
import { type Choose, chooseFlag } from "./choice.ts";
import { workOf } from "./facts.ts";

/** What the CPU schedules know of the target, and who settles their guesses. */
export type CpuModel = WasmOptions & { readonly choose: Choose };

/** Below this much work, waking another thread costs more than it saves. */
export const MIN_PARALLEL_WORK = 1_500_000;

/** How many of a tile's results fill a vector register. Narrow ones are counted as the words that they are summed in. */
export function lanesOf(machine: CpuModel, dtype: DType): number {
  return machine.vectorBits / Math.max(32, bitsOf(dtype));
}

export function isWorthThreads(machine: CpuModel, blocks: readonly Block[]): boolean {
  const work = blocks.reduce((sum, block) => sum + workOf(block), 0);
  return machine.threads > 1 && chooseFlag(machine.choose, "parallel", "uses threads", work >= MIN_PARALLEL_WORK);
}
