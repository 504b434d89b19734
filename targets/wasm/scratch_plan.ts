// Where each intermediate buffer lives in the scratch memory that the runtime hands to a call:
//
//   | closure of the running parallel loop | shared buffers | thread 0's buffers | thread 1's | …
//
// Arguments that are passed in memory lie where the closure does. They are read before any loop starts.

import type { Buffer, Expr, For, PrimFunc, Stmt } from "../../tir/mod.ts";
import {
  buffersRead,
  buffersWritten,
  bytesOf,
  childrenOf,
  constant,
  exprKey,
  freeVariables,
  visitStmts,
} from "../../tir/mod.ts";
import { ALIGNMENT, MAX_PARAMETERS } from "../runtime/image.ts";
import type { RegisterPlan } from "./registers.ts";

/** A number of bytes. It is 64 bits wide because it may pass 2³¹. */
export type Bytes = Expr<"int64">;

/** Each value that a parallel loop captures takes this many bytes of its closure. */
export const CLOSURE_SLOT = 16;

/** Each argument that is passed in memory takes this many bytes. */
export const ARGUMENT_SLOT = 4;

/** Whether these arguments and the address of scratch memory are too many for a function's parameters. */
export function passesInMemory(argumentCount: number): boolean {
  return argumentCount + 1 > MAX_PARAMETERS;
}

export interface ScratchPlan {
  /** From the start of the thread's area for a buffer that is allocated in a parallel loop, else of scratch memory. */
  readonly offsets: ReadonlyMap<Buffer, Bytes>;
  readonly sharedBytes: Bytes;
  readonly threadBytes: Bytes;
}

/**
 * The allocations that are live, as a count of those of each size. Its height then has a term for each distinct size,
 * not for each buffer.
 */
class Stack {
  readonly height: Bytes;

  constructor(
    private readonly base: number,
    private readonly counts: ReadonlyMap<string, { readonly size: Bytes; readonly count: number }> = new Map(),
  ) {
    const terms = [...counts.values()].map(({ size, count }) => size.mul(count));
    this.height = balanced([bytes(base), ...terms], (a, b) => a.add(b));
  }

  with(buffer: Buffer): Stack {
    const size = aligned(buffer.shape[0].max(0).cast("int64").mul(bytesOf(buffer.dtype)));
    if (size.kind === "const") return new Stack(this.base + Number(size.value), this.counts);
    const key = exprKey(size);
    const count = (this.counts.get(key)?.count ?? 0) + 1;
    return new Stack(this.base, new Map(this.counts).set(key, { size, count }));
  }
}

/** Stacks nested allocations, so that those which follow one another share memory. */
export function planScratch(func: PrimFunc, sizeCount: number, registers: RegisterPlan): ScratchPlan {
  const offsets = new Map<Buffer, Bytes>();
  const peaks = { shared: new Map<string, Bytes>(), thread: new Map<string, Bytes>() };

  function push(stack: Stack, buffer: Buffer): Stack {
    offsets.set(buffer, stack.height);
    return stack.with(buffer);
  }
  function visit(stmt: Stmt, area: keyof typeof peaks, stack: Stack): void {
    if (stmt.kind === "for" && stmt.mode === "parallel" && area === "shared") {
      return visit(stmt.body, "thread", new Stack(0));
    }
    if (stmt.kind === "allocate" && !registers.has(stmt.buffer)) {
      stack = push(stack, stmt.buffer);
      peaks[area].set(exprKey(stack.height), stack.height);
    }
    for (const child of childrenOf(stmt)) visit(child, area, stack);
  }

  const argumentCount = func.params.length + sizeCount;
  const argumentBytes = passesInMemory(argumentCount) ? argumentCount * ARGUMENT_SLOT : 0;
  const header = Math.max(argumentBytes, closureBytes(func.body, sizeCount));
  const stack = func.scratch.reduce(push, new Stack(Math.ceil(header / ALIGNMENT) * ALIGNMENT));
  visit(func.body, "shared", stack);
  return {
    offsets,
    sharedBytes: greatest([stack.height, ...peaks.shared.values()]),
    threadBytes: greatest([bytes(0), ...peaks.thread.values()]),
  };
}

function greatest(all: readonly Bytes[]): Bytes {
  return balanced(all, (a, b) => a.max(b));
}

/** Combines one or more values by halves, which keeps the expression shallow. */
function balanced(all: readonly Bytes[], combine: (a: Bytes, b: Bytes) => Bytes): Bytes {
  if (all.length === 1) return all[0];
  const half = all.length >> 1;
  return combine(balanced(all.slice(0, half), combine), balanced(all.slice(half), combine));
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
