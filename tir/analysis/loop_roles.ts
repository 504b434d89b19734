import type { Block, For } from "../stmt.ts";
import { usesVariable } from "./uses.ts";

/** Whether the block reduces over the loop. No loop feeds both a spatial and a reduce iterator of one block. */
export function reducesOver(block: Block, loop: For): boolean {
  return block.iters.some((iter) => iter.role === "reduce" && usesVariable(iter.value, loop.variable));
}
