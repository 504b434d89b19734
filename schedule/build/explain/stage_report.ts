// What is told of one stage, and the view of a whole kernel.

import { showTable } from "../../../support/table_view.ts";
import type { View } from "../../../support/view.ts";

/** How one stage of a kernel runs. */
export interface StageReport {
  /** The name of its block. A schedule adds blocks of its own, such as copies, under names like their stage's. */
  readonly name: string;
  /** How many elements one vector operation does. Scalar code has 1. */
  readonly lanes: number;
  /** The extents of the unrolled loops and of the strip that make up one step of its main loop. */
  readonly tile: readonly number[];
  readonly threads: number;
  /** The buffers that it reads or writes one lane at a time. */
  readonly gathers: readonly string[];
  /** The indices that it checks inside its innermost loop. */
  readonly checks: readonly string[];
  /** Each fast path that it missed, with the reason and what to change. */
  readonly misses: readonly string[];
}

/** What `kernel.explain()` gives: a view, which also holds its facts as data. */
export interface Explanation extends View {
  readonly stages: readonly StageReport[];
  /** What concerns no single stage: inlined stages, and versions for particular sizes. */
  readonly notes: readonly string[];
}

export function explanation(stages: readonly StageReport[], notes: readonly string[]): Explanation {
  const listed = (items: readonly unknown[], separator: string): string => items.join(separator) || "-";
  const rows = stages.map(({ name, lanes, tile, threads, gathers, checks }) => {
    return [name, String(lanes), listed(tile, " × "), String(threads), listed(gathers, ", "), listed(checks, ", ")];
  });
  const misses = stages.flatMap(({ name, misses }) => misses.map((miss) => `"${name}": ${miss}.`));
  const table = showTable([["Stage", "Lanes", "Tile", "Threads", "Gathers", "Checks"], ...rows], 0, [
    ...misses,
    ...notes,
  ]);
  return Object.assign(table, { stages, notes });
}
