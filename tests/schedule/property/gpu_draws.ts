// Draws the moves of a GPU schedule. Each is a few primitives, since single draws would seldom line up to make one.

import { type Schedule, ScheduleError } from "../../../mod.ts";
import type { BlockHandle, LoopHandle } from "../../../schedule/handles.ts";
import { THREAD_AXES } from "../../../tir/stmt.ts";
import { type Draw, tryPrimitive } from "../random_schedule.ts";

type Move = (sch: Schedule, block: BlockHandle, a: number, b: number) => unknown;

function pick<T>(choices: readonly T[], draw: number): T {
  return choices[draw % choices.length];
}

const WIDTHS = [2, 3, 4, 5, 12];
const THREADS = ["threadIdx.x", "threadIdx.x", "threadIdx.y"] as const;

function bindInner(sch: Schedule, loop: LoopHandle, draw: number): LoopHandle {
  const [outer, inner] = sch.split(loop, [null, pick(WIDTHS, draw)]);
  sch.bind(inner, pick(THREADS, draw));
  return outer;
}

/** Shares a stage's innermost loops among as many threads as there are round it. */
function fetchTogether(sch: Schedule, fetch: BlockHandle, draw: number): void {
  const loops = sch.getLoops(fetch);
  const threads = loops.map((loop) => sch.get(loop)).find(({ mode }) => mode.startsWith("threadIdx"));
  const last = draw % 2 && loops.length > 1 ? sch.fuse(...loops.slice(-2)) : loops.at(-1)!;
  if (threads?.extent.kind !== "const") return void bindInner(sch, last, draw);
  const [, thread, lane] = sch.split(last, [null, Number(threads.extent.value), pick([1, 2, 4], draw)]);
  sch.bind(thread, threads.mode as typeof THREADS[number]);
  sch.vectorize(lane);
}

const MOVES: readonly Move[] = [
  (sch, block, a, b) => sch.bind(pick(sch.getLoops(block), a), pick(THREAD_AXES, b)),
  (sch, block, _, b) => sch.bind(sch.getLoops(block)[0], pick(THREAD_AXES.slice(0, 3), b)),
  (sch, block, a, b) => bindInner(sch, pick(sch.getLoops(block), a), b),
  (sch, block, _, b) => bindInner(sch, sch.getLoops(block).at(-1)!, b),
  (sch, block, _, b) => sch.bind(bindInner(sch, sch.getLoops(block)[0], b), "blockIdx.x"),
  (sch, block, _, b) => {
    const [group, virtual, thread] = sch.split(sch.getLoops(block)[0], [null, 2, pick(WIDTHS, b)]);
    sch.bind(group, "blockIdx.x");
    sch.bind(virtual, "vthread.x");
    sch.bind(thread, "threadIdx.x");
  },
  (sch, block, a, b) => {
    const fetch = sch.cacheRead(block, b % 2, "shared");
    sch.computeAt(fetch, pick(sch.getLoops(block), a));
    fetchTogether(sch, fetch, b >> 1);
  },
  (sch, block, a, b) => {
    const writer = sch.cacheWrite(block, 0, pick(["local", "shared"] as const, b));
    sch.reverseComputeAt(writer, pick(sch.getLoops(block), a));
  },
  (sch, block, a, b) => {
    const producer = pick(sch.getProducers(block), b);
    sch.computeAt(producer, pick(sch.getLoops(block), a));
    bindInner(sch, sch.getLoops(producer).at(-1)!, b);
  },
];

/** Like `tryPrimitive`, which it calls for every other draw. A move that is refused half way keeps what it has done. */
export function tryGpuMove(sch: Schedule, [move, blockDraw, a, b]: Draw): boolean {
  if (move % 2 === 0) return tryPrimitive(sch, [move >> 1, blockDraw, a, b]);
  try {
    pick(MOVES, move >> 1)(sch, pick(sch.getBlocks(), blockDraw), a, b);
    return true;
  } catch (error) {
    if (error instanceof ScheduleError) return false;
    throw error;
  }
}
