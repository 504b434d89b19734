// Where each tensor of a static graph lives. Tensors whose lives do not overlap share memory.

import { ALIGNMENT } from "../../targets/runtime/mod.ts";

/** From the step that writes a tensor to the last that reads it. */
export interface Life {
  readonly bytes: number;
  readonly first: number;
  readonly last: number;
}

export interface MemoryPlan {
  /** The size of each pool. */
  readonly pools: readonly number[];
  /** For each life. */
  readonly places: readonly { readonly pool: number; readonly offset: number }[];
}

/** For each life, the others that it meets. A sweep finds them in time that grows with their number. */
function conflictsAmong(lives: readonly Life[]): number[][] {
  const conflicts = lives.map((): number[] => []);
  let live: number[] = [];
  for (const i of [...lives.keys()].sort((a, b) => lives[a].first - lives[b].first)) {
    live = live.filter((other) => lives[other].last >= lives[i].first);
    conflicts[i].push(...live);
    for (const other of live) conflicts[other].push(i);
    live.push(i);
  }
  return conflicts;
}

function largestFirst(lives: readonly Life[]): number[] {
  return [...lives.keys()].sort((a, b) => lives[b].bytes - lives[a].bytes);
}

/** One arena. The largest tensors go first, each in the lowest gap that it fits. */
export function planArena(lives: readonly Life[]): MemoryPlan {
  const conflicts = conflictsAmong(lives);
  const offsets: number[] = [];
  const sizeOf = (i: number): number => Math.ceil(lives[i].bytes / ALIGNMENT) * ALIGNMENT;
  for (const i of largestFirst(lives)) {
    const placed = conflicts[i].filter((other) => other in offsets).sort((a, b) => offsets[a] - offsets[b]);
    offsets[i] = placed.reduce(
      (start, other) => start + sizeOf(i) <= offsets[other] ? start : Math.max(start, offsets[other] + sizeOf(other)),
      0,
    );
  }
  const bytes = offsets.reduce((end, offset, i) => Math.max(end, offset + sizeOf(i)), 0);
  return { pools: [bytes], places: offsets.map((offset) => ({ pool: 0, offset })) };
}

/** Whole buffers, since a WebGPU dispatch cannot read one part of a buffer and write another. */
export function planBuffers(lives: readonly Life[]): MemoryPlan {
  const conflicts = conflictsAmong(lives);
  const pools: number[] = [];
  const chosen: number[] = [];
  for (const i of largestFirst(lives)) {
    const taken = new Set(conflicts[i].map((other) => chosen[other]));
    const free = pools.findLastIndex((_, pool) => !taken.has(pool));
    chosen[i] = free >= 0 ? free : pools.push(lives[i].bytes) - 1;
  }
  return { pools, places: chosen.map((pool) => ({ pool, offset: 0 })) };
}
