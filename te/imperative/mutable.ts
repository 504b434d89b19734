// Tensors that an extern can write.

import type { Buffer, DType, Expr, Index, Operand, Stmt } from "../../tir/mod.ts";
import { constant, constantValue, elementCount, forLoop, isExpr, store, variable } from "../../tir/mod.ts";
import { describe } from "../describe.ts";
import { type IndexLike, type Memory, positionIn, readerOf, type Tensor, type Tuple } from "../tensor.ts";
import type { StatementScope } from "./scope.ts";

/** An output or a local buffer of an extern. A read gives what the element holds where the expression is used. */
export interface MutableTensor<Rank extends number = number, D extends DType = DType> extends Tensor<Rank, D> {
  /** Writes one element. */
  set(indices: Readonly<Tuple<IndexLike, Rank>>, value: Operand<D>): void;
  /** Writes every element. */
  fill(value: Operand<D>): void;
}

/** Sixteen vectors of four. */
const MAX_TILE_ELEMENTS = 64;

function isTile(buffer: Buffer): boolean {
  const count = constantValue(elementCount(buffer)) ?? Infinity;
  return buffer.scope === "local" && count > 0 && count <= MAX_TILE_ELEMENTS;
}

export function mutableOf(memory: Memory, scope: StatementScope): MutableTensor {
  const set = (indices: readonly IndexLike[], value: Operand): void =>
    scope.emit(storeIn(memory, scope, positionIn(memory, indices), value));

  function fill(value: Operand): void {
    const axes = memory.shape.map((_, axis) => variable(`i${axis}`));
    const body = scope.collect(() => set(axes, value), ...axes);
    // A view's elements may be one and the same, and a value may read what is being filled.
    const isPlain = !isExpr(value) && memory.shape === memory.buffer.shape;
    // One index that is not a constant would keep a register tile in memory.
    const outer = isPlain && isTile(memory.buffer) ? "unrolled" : "serial";
    const modeOf = (axis: number) => isPlain && axis === axes.length - 1 ? "vectorized" : outer;
    scope.emit(axes.reduceRight((inner, i, axis): Stmt => forLoop(i, memory.shape[axis], inner, modeOf(axis)), body));
  }
  return readerOf(memory, "computed", { set, fill });
}

export function storeIn({ buffer, name }: Memory, scope: StatementScope, at: readonly Index[], value: Operand): Stmt {
  scope.requireInSight(buffer);
  if (!isExpr(value) && !["number", "bigint", "boolean"].includes(typeof value)) {
    throw new TypeError(`Cannot store ${describe(value)} in "${name}". Give an expression or a number`);
  }
  const lanes = at.reduce((most, index) => Math.max(most, index.lanes), 1);
  if (isExpr(value) && value.lanes > lanes) {
    throw new TypeError(`Cannot store ${value.lanes} lanes in one element of "${name}". Use ir.vstore`);
  }
  const typed: Expr = isExpr(value) ? value : constant(value, buffer.dtype);
  return store(buffer, at.map((index) => scope.adopt(index)), scope.adopt(typed));
}
