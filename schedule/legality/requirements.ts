// Conditions that several primitives put on their arguments.

import type { Block, BlockIter, Buffer, For, PrimFunc } from "../../tir/mod.ts";
import {
  hasEffects,
  pointersIn,
  reducesOver,
  regionsOf,
  spatialIters,
  storeAxes,
  undeterminedAxes,
} from "../../tir/mod.ts";
import { label, quote, Refusal } from "../error.ts";
import { outlineOf } from "./outline.ts";

/** The iterator on each axis of a buffer that the block writes. */
export function requirePlainStore(block: Block, buffer: Buffer): BlockIter[] {
  const axes = storeAxes(block, buffer);
  if (axes) return axes;
  throw new Refusal(
    `${label(block)} does not store to "${buffer.name}" at exactly its spatial iterators`,
    "If transformLayout made it so, call that last",
    block,
  );
}

/** The block alone defines its buffers, an element at each spatial point, so it can be run anywhere. */
export function requireSelfContained(func: PrimFunc, block: Block): void {
  if (hasEffects(block)) throw new Refusal(`${label(block)} calls a host function`, "Leave it where it is", block);
  requireSingleWriter(func, block);
  regionsOf(block).writes.forEach((buffer) => requirePlainStore(block, buffer));
}

export function requireSingleWriter(func: PrimFunc, block: Block): void {
  requireUnpartitioned(func, block);
  for (const buffer of regionsOf(block).writes) {
    const other = outlineOf(func).writersOf(buffer).find((writer) => writer !== block);
    if (other) {
      throw new Refusal(`${label(other)} also writes "${buffer.name}"`, "Call decomposeReduction last", block, other);
    }
  }
}

/** No other block has taken over a part of this one's domain. */
export function requireUnpartitioned(func: PrimFunc, block: Block): void {
  const outline = outlineOf(func);
  const shared = regionsOf(block).writes.find((buffer) => outline.isPartitioned(buffer));
  if (!shared) return;
  throw new Refusal(`"${shared.name}" is computed in parts`, "Call loopPartition later", ...outline.writersOf(shared));
}

/** Nobody outside the function sees where the buffer's elements lie. */
export function requireFreeLayout(func: PrimFunc, buffer: Buffer): void {
  const wayOut = "Apply it to a copy, made by cacheRead or cacheWrite";
  if (!func.scratch.includes(buffer)) {
    throw new Refusal(`"${buffer.name}" is a parameter, so the caller decides its layout`, wayOut);
  }
  if (pointersIn(func.body).some((pointer) => pointer.buffer === buffer)) {
    throw new Refusal(`a host function is given a pointer into "${buffer.name}"`, wayOut);
  }
}

export function requireIntermediate(func: PrimFunc, block: Block, wayOut: string): void {
  const output = regionsOf(block).writes.find((buffer) => !func.scratch.includes(buffer));
  if (output) throw new Refusal(`${label(block)} writes "${output.name}", an output of the function`, wayOut, block);
}

export function requireUntensorized(func: PrimFunc, stmt: Block | For): void {
  const loops = outlineOf(func).loopsAround(stmt);
  const tile = (stmt.kind === "for" ? [...loops, stmt] : loops).find((loop) => loop.intrinsic);
  if (tile) throw new Refusal(`${label(tile)} is tensorized`, "Call tensorize after this", tile);
}

/** The loop is about to be replaced, which would lose its mode and annotations. */
export function requireSerial(func: PrimFunc, loop: For): void {
  requireUntensorized(func, loop);
  const [hint] = Object.keys(loop.annotations ?? {});
  if (hint) throw new Refusal(`${label(loop)} is annotated ${quote(hint)}`, "Annotate loops last, or unannotate", loop);
  if (loop.mode === "serial") return;
  throw new Refusal(`${label(loop)} is already ${loop.mode}`, "Split and fuse loops before setting their modes", loop);
}

/** From `first` inwards, the reduction visits each element once for each point of its reduce domain. */
export function requireSingleVisit(func: PrimFunc, block: Block, first: For, wayOut: string): void {
  const outline = outlineOf(func);
  const inner = [first, ...outline.loopsBetween(first, block)];
  const space = { fixed: outline.loopsAround(first), free: inner, predicate: block.predicate };
  const open = undeterminedAxes(spatialIters(block).map((iter) => iter.value), {
    ...space,
    analyzer: outline.analyzer,
  });
  const repeating = inner.find((loop) => open.includes(loop) && !reducesOver(block, loop));
  if (!repeating) return;
  throw new Refusal(
    `${label(repeating)} may revisit elements of ${label(block)}, which would then be accumulated twice`,
    wayOut,
    repeating,
  );
}

/** One of the buffers that a block reads or writes, by position or by name. */
export function requireBuffer(block: Block, kind: "read" | "write", which: number | string): Buffer {
  const { reads, writes } = regionsOf(block);
  const buffers = kind === "read" ? reads : writes;
  const buffer = buffers.find(({ name }, index) => which === index || which === name);
  if (buffer) return buffer;
  const choices = buffers.map(({ name }, index) => `${index} ("${name}")`).join(", ");
  throw new Refusal(
    `${label(block)} has no ${kind} buffer ${JSON.stringify(which)}`,
    buffers.length > 0 ? `Use one of ${choices}` : `Pick a block that ${kind}s a buffer`,
    block,
  );
}

/** The value is one of a few names. `what` says what they are, as in "a scope". */
export function requireChoice(value: unknown, choices: readonly string[], what: string, culprit: Block | For): void {
  if (choices.includes(value as string)) return;
  throw new Refusal(`${quote(value)} is not ${what}`, `Use one of "${choices.join('", "')}"`, culprit);
}
