import type { Block, For } from "../stmt.ts";
import { usesVariable } from "./uses.ts";

/** Whether the block reduces over the loop. No loop feeds both a spatial and a reduce iterator of one block. */
export function reducesOver(block: Block, loop: For): boolean {
  return block.iters.some((iter) => iter.role === "reduce" && usesVariable(iter.value, loop.variable));
}

/** Whether the loop's iterations are the threads, real or virtual, of one workgroup. They see the same shared buffers. */
export function isWorkgroupLoop({ mode }: For): boolean {
  return mode.startsWith("threadIdx.") || mode.startsWith("vthread.");
}
