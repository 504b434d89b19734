import { bitsOf, type DType } from "../../tir/dtype.ts";
import type { Block } from "../../tir/stmt.ts";
import type { WasmOptions } from "../../targets/wasm/options.ts";
import { type Choose, chooseFlag } from "./choice.ts";
import { workOf } from "./facts.ts";

/** What the CPU schedules know of the target, and who settles their guesses. */
export type Machine = WasmOptions & { readonly choose: Choose };

/** Below this much work, waking another thread costs more than it saves. */
const LEAST_PARALLEL_WORK = 1_500_000;

/** How many values fill a vector register. Narrow integers are held in 32 bits. */
export function lanesOf(machine: Machine, dtype: DType): number {
  return machine.vectorBits / Math.max(32, bitsOf(dtype));
}

export function isWorthThreads(machine: Machine, blocks: readonly Block[]): boolean {
  const work = blocks.reduce((sum, block) => sum + workOf(block), 0);
  return machine.threads > 1 && chooseFlag(machine.choose, "parallel", "uses threads", work >= LEAST_PARALLEL_WORK);
}
