// What default schedules read off a block: sizes, strides and cost. All are estimates, used only to choose.

import type { Access, Block, BlockIter, Buffer, Expr, Index, Load, Var } from "../../tir/mod.ts";
import {
  constantValue,
  flatIndex,
  freeVariables,
  int32,
  isPure,
  isRingOperation,
  linearIn,
  nodeCount,
  redirectAccesses,
  regionsOf,
  sameExprs,
  someStmt,
  spatialIters,
  substitute,
  unclamped,
  usesVariable,
  visitExprs,
  writtenElement,
} from "../../tir/mod.ts";

/** What a symbolic size is taken to be, unless it says otherwise. */
export const TYPICAL_SIZE = 1024;
/** A math function costs about as much as this many plain nodes. */
const CALL_COST = 30;
/** A loop inside a block has bounds that depend on data, and is taken to run this often. */
const TYPICAL_TRIP_COUNT = 16;

export function estimate(extent: Index): number {
  const sizes = new Map([...freeVariables(extent)].map((size) => [size, int32(size.typical ?? TYPICAL_SIZE)]));
  const value = constantValue(substitute(extent, sizes)) ?? TYPICAL_SIZE;
  if (extent.kind === "const") return Math.max(value, 0);
  // In n - taps + 1, the two sizes are surely not alike.
  const cancels = [...sizes.keys()].filter(({ typical }) => !typical).length > 1 && isRingOperation(extent) &&
    value < TYPICAL_SIZE / 2;
  return value > 0 && !cancels ? value : TYPICAL_SIZE;
}

/** The number of points in a box. */
export function volume(axes: readonly { readonly extent: Index }[]): number {
  return axes.reduce((points, { extent }) => points * estimate(extent), 1);
}

export function elementsOf(buffer: Buffer): number {
  return volume(buffer.shape.map((extent) => ({ extent })));
}

export function reduceIters(block: Block): BlockIter[] {
  return block.iters.filter((iter) => iter.role === "reduce");
}

/** The loads of buffers that the block does not write. */
export function operandsOf(block: Block): Load[] {
  const { loads, writes } = regionsOf(block);
  return loads.filter((load) => !writes.includes(load.buffer));
}

export function dependsOn({ indices }: Access, iter: BlockIter): boolean {
  return indices.some((index) => usesVariable(index, iter.variable));
}

/** How many elements apart an access is at neighbouring values of an iterator, away from any clamped edge. */
export function strideAlong({ buffer, indices }: Access, iter: BlockIter): number {
  const line = linearIn(flatIndex(buffer, indices.map(unclamped)), iter.variable);
  return line ? Math.abs(constantValue(line.stride) ?? TYPICAL_SIZE) : Infinity;
}

/** The stride, if it is the same constant everywhere. */
export function exactStride({ buffer, indices }: Access, iter: BlockIter): number | undefined {
  const line = linearIn(flatIndex(buffer, indices), iter.variable);
  return line && constantValue(line.stride);
}

/** Whether the block uses these variables for nothing but indexing. */
export function onlyIndexes({ body }: Block, variables: ReadonlySet<Var>): boolean {
  const anywhere = redirectAccesses(body, ({ buffer, indices }) => ({ buffer, indices: indices.map(() => int32(0)) }));
  return !usesVariable(anywhere, variables);
}

/** Whether the block has one loop for each iterator, and stores at exactly its output axes, in order. */
export function isRegular(block: Block): boolean {
  const { writes } = regionsOf(block);
  const point = spatialIters(block).map((iter) => iter.variable);
  return writes.length > 0 && block.iters.every((iter) => iter.value.kind === "var") &&
    writes.every((buffer) => sameExprs(writtenElement(block, buffer) ?? [int32(0)], point));
}

/** Whether each instance only computes values and stores them: no reduction, and no loop of its own. */
export function isPointwise(block: Block): boolean {
  return !block.init && reduceIters(block).length === 0 && !hasOwnLoop(block);
}

export function hasOwnLoop(block: Block): boolean {
  return someStmt(block.body, (stmt) => stmt.kind === "for");
}

/** Operations on values for each instance. Index arithmetic and tests on indices are taken to be free. */
export function arithmeticOf(block: Block): number {
  let cost = 0;
  visitExprs(block.body, (expr) => {
    if (expr.kind === "call") cost += CALL_COST;
    else if (expr.kind === "binary" && expr.dtype !== "bool" && !isIndexArithmetic(expr)) cost += 1;
  });
  return cost;
}

function isIndexArithmetic(expr: Expr): boolean {
  return expr.dtype === "int32" && isPure(expr);
}

/** Expression nodes evaluated over the whole block. */
export function workOf(block: Block): number {
  return volume(block.iters) * (nodeCount(block.body) + arithmeticOf(block)) *
    (hasOwnLoop(block) ? TYPICAL_TRIP_COUNT : 1);
}
