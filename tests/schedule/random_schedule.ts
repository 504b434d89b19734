// Draws primitives at random. Many are refused, which is as much under test as those that are not.

import { ScheduleError } from "../../schedule/error.ts";
import type { Schedule } from "../../schedule/schedule.ts";
import type { BlockHandle, LoopHandle } from "../../schedule/handles.ts";

/** Which primitive, on which block, and two numbers that pick its other arguments. */
export type Draw = readonly [primitive: number, block: number, a: number, b: number];

interface Context {
  readonly sch: Schedule;
  readonly block: BlockHandle;
  readonly loops: readonly LoopHandle[];
  readonly a: number;
  readonly b: number;
}

function pick<T>(choices: readonly T[], draw: number): T {
  return choices[draw % choices.length];
}

function loopOfOne(sch: Schedule, blocks: readonly BlockHandle[], draw: number): LoopHandle {
  return pick(blocks.flatMap((block) => sch.getLoops(block)), draw);
}

const FACTORS = [[null, 2], [null, 3], [null, 4], [2, null], [null, 1], [null, 2, 2], [3, 4]];

/** These change little and are seldom refused, so they share a few draws. */
const SMALL_PRIMITIVES: readonly ((context: Context) => unknown)[] = [
  ({ sch, block, loops, a, b }) => sch.addUnitLoop(b % 2 ? block : pick(loops, a)),
  ({ sch, loops, a }) => sch.blockize(pick(loops, a)),
  ({ sch, block, b }) => sch.setScope(block, 0, pick(["global", "shared", "local"] as const, b)),
  ({ sch, block, a, b }) => sch.storageAlign(block, 0, a % 2, pick([2, 8, 5], b), b % 2),
  ({ sch, block }) => sch.annotate(block, "doubleBuffer", true),
  ({ sch, loops, a }) => sch.annotate(pick(loops, a), "prefetch", sch.sampleCategorical([1, 4], [1, 1])),
];

const PRIMITIVES: readonly ((context: Context) => unknown)[] = [
  ({ sch, loops, a, b }) => sch.split(pick(loops, a), pick(FACTORS, b)),
  ({ sch, loops, a }) => sch.fuse(...loops.slice(a % loops.length).slice(0, 2)),
  ({ sch, loops, a, b }) => sch.reorder(pick(loops, a), pick(loops, b)),
  ({ sch, loops, a, b }) => sch[pick(["parallel", "vectorize", "unroll"] as const, b)](pick(loops, a)),
  ({ sch, block, a, b }) => sch.computeAt(block, loopOfOne(sch, sch.getConsumers(block), a), b % 4 === 0),
  ({ sch, block, a }) => sch.computeAt(block, loopOfOne(sch, sch.getConsumers(block).slice(-1), a)),
  ({ sch, block, a, b }) => sch.reverseComputeAt(block, loopOfOne(sch, sch.getProducers(block), a), b % 4 === 0),
  ({ sch, block, a }) => a % 2 ? sch.computeInline(block) : sch.reverseComputeInline(block),
  ({ sch, block, a, b }) => a % 2 ? sch.cacheRead(block, b % 2, "local") : sch.cacheWrite(block, 0, "local"),
  ({ sch, block, loops, a }) => sch.decomposeReduction(block, pick(loops, a)),
  ({ sch, loops, a, b }) => sch.rfactor(pick(loops.slice(-2), a), -(b % 2)),
  ({ sch, block, a }) => sch.padEinsum(block, sch.get(block).iters.map((_, i) => pick([1, 3, 1, 4], a >> 2 * i))),
  ({ sch, block, a }) =>
    sch.transformLayout(
      block,
      ["write", 0],
      (...at) =>
        a % 2
          ? at.toReversed()
          : [...at.slice(-1).map((i) => i.floorDiv(2)), ...at.map((i) => i === at.at(-1) ? i.floorMod(2) : i)],
    ),
  ({ sch, loops, a, b }) => sch.loopPartition(pick(loops, a), pick([[1], [1, null, 1], [null, 2], [2, 1], [4]], b)),
  ({ sch, block, a, b }) => sch.reindex(block, a % 3 ? ["read", b % 2] : ["write", 0]),
  ({ sch, loops, a, b }) => sch.split(pick(loops, a), sch.samplePerfectTile(pick(loops, a), 2 + b % 2, 4)),
  ({ sch, block }) => sch.computeAt(block, sch.sampleComputeLocation(block)),
  (context) => pick(SMALL_PRIMITIVES, context.b >> 3)(context),
  (context) => pick(SMALL_PRIMITIVES, context.b >> 3)(context),
];

/** Gives whether the primitive was accepted. */
export function tryPrimitive(sch: Schedule, [primitive, blockDraw, a, b]: Draw): boolean {
  const block = pick(sch.getBlocks(), blockDraw);
  try {
    pick(PRIMITIVES, primitive)({ sch, block, loops: sch.getLoops(block), a, b });
    return true;
  } catch (error) {
    if (error instanceof ScheduleError) return false;
    throw error;
  }
}
