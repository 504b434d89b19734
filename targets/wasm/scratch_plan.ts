// Where each intermediate buffer lives in the scratch memory that the runtime hands to a call:
//
//   | closure of the running parallel loop | shared buffers | thread 0's buffers | thread 1's | …

import { sameExpr } from "../../tir/analysis/expr_key.ts";
import { buffersRead, buffersWritten, freeVariables } from "../../tir/analysis/uses.ts";
import { constant } from "../../tir/build_expr.ts";
import { bytesOf } from "../../tir/dtype.ts";
import type { Buffer, Expr } from "../../tir/expr.ts";
import type { For, PrimFunc, Stmt } from "../../tir/stmt.ts";
import { childrenOf, visitStmts } from "../../tir/traverse.ts";
import { ALIGNMENT } from "../runtime/image.ts";
import type { RegisterPlan } from "./registers.ts";

/** A number of bytes. It is 64 bits wide because it may pass 2³¹. */
export type Bytes = Expr<"int64">;

/** Each value that a parallel loop captures takes this many bytes of its closure. */
export const CLOSURE_SLOT = 16;

export interface ScratchPlan {
  /** From the start of the thread's area for a buffer that is allocated in a parallel loop, else of scratch memory. */
  readonly offsets: ReadonlyMap<Buffer, Bytes>;
  readonly sharedBytes: Bytes;
  readonly threadBytes: Bytes;
}

/** Stacks nested allocations, so that those which follow one another share memory. */
export function planScratch(func: PrimFunc, sizeCount: number, registers: RegisterPlan): ScratchPlan {
  const offsets = new Map<Buffer, Bytes>();
  const peaks: Record<"shared" | "thread", Bytes[]> = { shared: [], thread: [] };

  function push(buffer: Buffer, top: Bytes): Bytes {
    offsets.set(buffer, top);
    return top.add(aligned(buffer.shape[0].max(0).cast("int64").mul(bytesOf(buffer.dtype))));
  }
  function visit(stmt: Stmt, area: keyof typeof peaks, top: Bytes): void {
    if (stmt.kind === "for" && stmt.mode === "parallel" && area === "shared") {
      return visit(stmt.body, "thread", bytes(0));
    }
    if (stmt.kind === "allocate" && !registers.has(stmt.buffer)) {
      top = push(stmt.buffer, top);
      if (!peaks[area].some((peak) => sameExpr(peak, top))) peaks[area].push(top);
    }
    for (const child of childrenOf(stmt)) visit(child, area, top);
  }

  const top = func.scratch.reduce(
    (top, buffer) => push(buffer, top),
    aligned(bytes(closureBytes(func.body, sizeCount))),
  );
  visit(func.body, "shared", top);
  const greatest = (all: Bytes[], least: Bytes): Bytes => all.reduce((a, b) => a.max(b), least);
  return { offsets, sharedBytes: greatest(peaks.shared, top), threadBytes: greatest(peaks.thread, bytes(0)) };
}

function bytes(count: number): Bytes {
  return constant(count, "int64");
}

function aligned(count: Bytes): Bytes {
  return count.add(ALIGNMENT - 1).floorDiv(ALIGNMENT).mul(ALIGNMENT);
}

/** Enough for any parallel loop: its variables and buffers, every size, and the address of scratch memory. */
function closureBytes(body: Stmt, sizeCount: number): number {
  const slots = (loop: For): number =>
    [...freeVariables(loop)].reduce((sum, variable) => sum + variable.lanes, 0) +
    new Set([...buffersRead(loop), ...buffersWritten(loop)]).size + sizeCount + 1;
  let most = 0;
  visitStmts(body, (stmt) => {
    if (stmt.kind === "for" && stmt.mode === "parallel") most = Math.max(most, slots(stmt));
  });
  return most * CLOSURE_SLOT;
}
