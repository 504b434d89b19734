// The instructions round a loop's body.
//
// In each round V8 checks the stack, and in Deno it also fetches the memory's size and works out a limit for each
// access. A tile of multiply-adds is short enough for that to show, so such a body is unrolled.

import {
  type Buffer,
  buffersWritten,
  COLD,
  constantValue,
  type For,
  hasNote,
  INNER_LOOP,
  isLimit,
  nodeCount,
  someExpr,
} from "../../tir/mod.ts";
import { get, i32, op } from "./instructions.ts";
import type { Instr, Local } from "./module.ts";
import { isInnermost } from "./outlining.ts";

const COPIES = [4, 5, 3];
const MAX_NODES = 600;
/** A wider operation is several instructions already. */
const MAX_LANES = 16;
/** In a scalar body this small, the loop's own instructions show even beside a store. */
const MAX_TINY_NODES = 40;

/** How many iterations go in a round. A store would make V8 fetch the size again, so only sums in registers gain. */
export function copiesOf(loop: For, inRegisters: { has(buffer: Buffer): boolean }): number {
  const isWide = someExpr(loop.body, ({ lanes }) => lanes > MAX_LANES);
  const gains = isInnermost(loop) && nodeCount(loop.body) <= MAX_NODES && !isWide &&
    [...buffersWritten(loop.body)].every((buffer) => inRegisters.has(buffer));
  const extent = constantValue(loop.extent) ?? Infinity;
  const isTiny = isInnermost(loop) && nodeCount(loop.body) <= MAX_TINY_NODES &&
    !someExpr(loop.body, ({ lanes }) => lanes > 1);
  // Where data gives the length, the end of a second loop would be a second misprediction.
  const isRagged = hasNote(loop, INNER_LOOP) && !isLimit(loop.extent);
  if (isRagged || hasNote(loop, COLD) || (!gains && !isTiny)) return 1;
  return COPIES.find((copies) => extent % copies === 0) ?? (extent > 4 * COPIES[0] ? COPIES[0] : 1);
}

/** Runs `iteration` until the counter, which is below `end`, reaches it. */
export function countedLoop(
  loop: For,
  counter: Local,
  end: Instr,
  iteration: readonly Instr[],
  copies: number,
): Instr[] {
  const step: Instr = { kind: "set", local: counter, value: op("i32.add", get(counter), i32(1)) };
  const repeatWhile = (condition: Instr, count: number): Instr => {
    const label = { name: loop.variable.name };
    return {
      kind: "loop",
      label,
      body: [...Array(count).fill([...iteration, step]).flat(), { kind: "branch", label, condition }],
    };
  };
  const hasMore = op("i32.ne", get(counter), end);
  if (copies === 1 || constantValue(loop.extent)! % copies === 0) return [repeatWhile(hasMore, copies)];
  const hasRound = op("i32.ge_s", op("i32.sub", end, get(counter)), i32(copies));
  return ([[hasRound, copies], [hasMore, 1]] as const).map(([condition, count]) => (
    { kind: "if", condition, whenTrue: [repeatWhile(condition, count)], whenFalse: [] }
  ));
}
