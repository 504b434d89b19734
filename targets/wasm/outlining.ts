// V8 starts each function in its baseline compiler, and switches to optimised code only between calls. So a loop body
// that does much work becomes a function of its own, and even a kernel's first call soon runs at full speed.

import type { Buffer, For, Index, Stmt } from "../../tir/mod.ts";
import {
  Analyzer,
  annotated,
  bind,
  buffersRead,
  buffersWritten,
  childrenOf,
  constantValue,
  expressionsOf,
  forLoop,
  hasNote,
  nodeCount,
  seq,
  someStmt,
  variable,
} from "../../tir/mod.ts";
import { lowerIntrinsicsIn } from "../lower_intrinsics.ts";

/** In expression nodes evaluated. Below this, the call itself would show. */
const MIN_WORK = 3000;
/** An iteration that is sure to do this much is not worth the code for batches. */
const MAX_BATCHED_WORK = 600;
/** What a loop of unknown length is taken to be, when it is long and when it is short. */
const LONG_EXTENT = 256;
const SHORT_EXTENT = 4;
/** A loop whose iterations may be short makes between this many calls and twice as many, as a power of two. */
const CALLS_LOG2 = 6;

/** On a loop that has been batched: each of its iterations is a call, or none is. */
const CALLS = "lowering:calls";
const IN_CALL = "lowering:inCall";

export function isInnermost(loop: For): boolean {
  return !someStmt(loop.body, (stmt) => stmt.kind === "for" || stmt.kind === "while");
}

/** `inRegisters` are the buffers held in the current function's locals, which another could not reach. */
export function shouldOutline(loop: For, inRegisters: { has(buffer: Buffer): boolean }): boolean {
  if (hasNote(loop, IN_CALL) || isInnermost(loop) || work(loop.body, LONG_EXTENT) < MIN_WORK) return false;
  return ![...buffersRead(loop.body), ...buffersWritten(loop.body)].some((buffer) => inRegisters.has(buffer));
}

/** Where sizes or data decide how much an iteration does, each call runs a batch of them. `extent` is the formula that its own names. */
export function inBatches(loop: For, extent: Index): Stmt | undefined {
  if (hasNote(loop, CALLS) || work(loop.body, SHORT_EXTENT) >= MAX_BATCHED_WORK) return undefined;
  if (new Analyzer().interval(extent).max < 2 << CALLS_LOG2) return undefined;
  const length = variable("batchLength");
  const batch = variable("batch");
  const done = batch.mul(length);
  const part = annotated({
    ...loop,
    mode: "serial",
    min: loop.min.add(done),
    extent: length.min(loop.extent.sub(done)),
  }, { [IN_CALL]: true });
  const batches = lowerIntrinsicsIn(loop.extent.max(0).add(length.sub(1)).div(length)) as Index;
  return seq([
    bind(length, loop.extent.shiftRight(CALLS_LOG2).max(1)),
    annotated(forLoop(batch, batches, part), { [CALLS]: true }),
  ]);
}

function work(stmt: Stmt, unknownExtent: number): number {
  const own = expressionsOf(stmt).reduce((sum, expr) => sum + nodeCount(expr), 0);
  const inner = childrenOf(stmt).reduce((sum, child) => sum + work(child, unknownExtent), 0);
  if (stmt.kind === "while") return (own + inner) * unknownExtent;
  return own + inner * (stmt.kind === "for" ? constantValue(stmt.extent) ?? unknownExtent : 1);
}
