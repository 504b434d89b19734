// Small buffers that are only ever indexed by constants live in locals, which the engine puts in registers.

import { loadsIn, storesIn } from "../../tir/analysis/uses.ts";
import { constantValue, extractLane } from "../../tir/build_expr.ts";
import type { Buffer, Index } from "../../tir/expr.ts";
import type { Allocate, Stmt } from "../../tir/stmt.ts";
import { fitsRegisters } from "../../tir/transform/roll_tile.ts";
import { someStmt, visitStmts } from "../../tir/traverse.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import * as wasm from "./instructions.ts";
import { get, lanesPerPart, type Parts, times } from "./instructions.ts";
import type { Local } from "./module.ts";

/** For each buffer that can live in locals, how many of its elements each local holds. */
export type RegisterPlan = ReadonlyMap<Buffer, number>;

export function planRegisters(body: Stmt): RegisterPlan {
  const plan = new Map<Buffer, number>();
  visitStmts(body, (stmt) => {
    const width = stmt.kind === "allocate" && registerWidth(stmt);
    if (width) plan.set(stmt.buffer, width);
  });
  return plan;
}

function registerWidth({ buffer, body }: Allocate): number | undefined {
  if (!fitsRegisters(buffer)) return undefined;
  if (someStmt(body, (stmt) => stmt.kind === "for" && stmt.mode === "parallel")) return undefined;
  const accesses = [...loadsIn(body), ...storesIn(body)].filter((access) => access.buffer === buffer);
  const indices = accesses.map((access) => access.indices[0]);
  const width = indices.some((index) => index.lanes > 1) ? lanesPerPart(buffer.dtype) : 1;

  function fits(index: Index): boolean {
    const first = firstElement(index);
    // A guard that always fails can hide an index that is out of range.
    if (first === undefined || first < 0 || first + index.lanes > constantValue(buffer.shape[0])!) return false;
    if (index.kind !== "ramp") return index.lanes === 1;
    return constantValue(index.stride) === 1 && first % width === 0 && index.lanes % width === 0;
  }
  return indices.every(fits) ? width : undefined;
}

function firstElement(index: Index): number | undefined {
  return constantValue(extractLane(index, 0));
}

/** The locals that hold one buffer. */
export class Registers {
  readonly #locals: readonly Local[];

  constructor(
    private readonly buffer: Buffer,
    private readonly width: number,
    private readonly builder: FunctionBuilder,
  ) {
    const { name, dtype, shape } = buffer;
    const count = Math.ceil(constantValue(shape[0])! / width);
    this.#locals = times(count, () => builder.local(name, wasm.partType({ dtype, lanes: width })));
    // Without this the engine would keep the last iteration's values alive, in case they are read.
    const zero = width === 1 ? wasm.scalarConstant(dtype, 0) : wasm.vectorConstant(dtype, []);
    for (const local of this.#locals) builder.set(local, zero);
  }

  load(index: Index): Parts {
    const parts = this.#localsAt(index).map(get);
    const isOneLane = index.lanes < this.width;
    return isOneLane ? [wasm.laneOf(this.buffer.dtype, parts, firstElement(index)! % this.width)] : parts;
  }

  store(index: Index, value: Parts): void {
    const { dtype } = this.buffer;
    const locals = this.#localsAt(index);
    if (index.lanes < this.width) {
      this.builder.set(locals[0], wasm.withLane(dtype, get(locals[0]), firstElement(index)! % this.width, value[0]));
    } else if (locals.length === 1) {
      this.builder.assign(locals, value);
    } else {
      // The whole value is read before any of it is written.
      const copies = this.builder.localsFor("t", { dtype, lanes: index.lanes });
      this.builder.assign(copies, value);
      this.builder.assign(locals, copies.map(get));
    }
  }

  #localsAt(index: Index): readonly Local[] {
    const first = Math.floor(firstElement(index)! / this.width);
    return this.#locals.slice(first, first + Math.ceil(index.lanes / this.width));
  }
}
