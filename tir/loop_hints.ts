// The annotations by which a schedule steers lowering, and those by which one pass leaves word for another.

import type { Annotations, Block, For } from "./stmt.ts";

/** On a vectorized loop: how many iterations run in step. */
export const LANES_HINT = "weft.lanes";
/**
 * On a reduce loop, or on a block that holds one: how many vectors of partial results to keep. It allows a float sum to
 * be regrouped.
 */
export const PARTIALS_HINT = "weft.partials";
/** On a parallel loop: with fewer iterations than this, a call stays on its own thread. */
export const MIN_PARALLEL_HINT = "weft.minParallel";
/** On a block that is computed at a serial loop: keep the rows that the next iteration needs too. */
export const SLIDE_HINT = "weft.slide";

/** The loop is inside a block, where no schedule reaches. */
export const INNER_LOOP = "lowering:inner";
/** The loop has been cut into its final pieces, so it is not partitioned again. */
export const SETTLED = "lowering:settled";
/** The loop does only what is left at an edge or a tail, so it is not worth more code. */
export const COLD = "lowering:cold";
/** Of each integer sum that the loop adds to, only the total over all lanes matters. */
export const PARTIAL_SUMS = "lowering:partialSums";
/** The names of the blocks that the loop runs, as JSON. Only `explain` sets it. */
export const STAGES = "lowering:stages";

export function stagesOf({ annotations }: For): string[] {
  return JSON.parse(String(annotations?.[STAGES] ?? "[]"));
}

export function annotated<T extends For | Block>(stmt: T, annotations: Annotations): T {
  return { ...stmt, annotations: { ...stmt.annotations, ...annotations } };
}

export function hasNote({ annotations }: For | Block, key: string): boolean {
  return Boolean(annotations?.[key]);
}

export function countIn({ annotations }: For | Block, key: string): number | undefined {
  const value = annotations?.[key];
  return typeof value === "number" ? value : undefined;
}
