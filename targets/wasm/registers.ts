// Small buffers that are only ever indexed by constants live in locals, which the engine puts in registers.

import type { Allocate, Buffer, DType, Index, Stmt } from "../../tir/mod.ts";
import { constantValue, extractLane, fitsRegisters, loadsIn, someStmt, storesIn, visitStmts } from "../../tir/mod.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import * as wasm from "./instructions.ts";
import { get, lanesPerPart, type Parts, times } from "./instructions.ts";
import { fromMaskLane, toMaskLane } from "./masks.ts";
import type { Local } from "./module.ts";
import { emitShuffle, type Lane, lanesOf, scalarOf } from "./shuffles.ts";

/** For each buffer that can live in locals, the most lanes that one access to it has. */
export type RegisterPlan = ReadonlyMap<Buffer, number>;

export function planRegisters(body: Stmt): RegisterPlan {
  const plan = new Map<Buffer, number>();
  visitStmts(body, (stmt) => {
    const lanes = stmt.kind === "allocate" && widestAccess(stmt);
    if (lanes) plan.set(stmt.buffer, lanes);
  });
  return plan;
}

function widestAccess({ buffer, body }: Allocate): number | undefined {
  if (!fitsRegisters(buffer)) return undefined;
  if (someStmt(body, (stmt) => stmt.kind === "for" && stmt.mode === "parallel")) return undefined;
  const accesses = [...loadsIn(body), ...storesIn(body)].filter((access) => access.buffer === buffer);
  const indices = accesses.map((access) => access.indices[0]);
  // A guard that always fails can hide an index that is out of range.
  const isInside = (element: number): boolean => element >= 0 && element < constantValue(buffer.shape[0])!;
  if (!indices.every((index) => elementsAt(index)?.every(isInside))) return undefined;
  return indices.reduce((most, { lanes }) => Math.max(most, lanes), 1);
}

/** The element in each lane, if all are constants. */
function elementsAt(index: Index): number[] | undefined {
  if (index.lanes > 1 && index.kind !== "ramp") return undefined;
  const elements = times(index.lanes, (lane) => constantValue(extractLane(index, lane)));
  return elements.every((element) => element !== undefined) ? elements : undefined;
}

/** The locals that hold one buffer. */
export class Registers {
  readonly #locals: readonly Local[];
  /** How many elements each local holds. */
  readonly #width: number;

  /** Vectors are held as `laneType`, and come and go as that. */
  constructor(
    private readonly buffer: Buffer,
    readonly laneType: DType,
    widestAccess: number,
    private readonly builder: FunctionBuilder,
  ) {
    const { name, dtype, shape } = buffer;
    this.#width = Math.min(widestAccess, lanesPerPart(laneType));
    const count = Math.ceil(constantValue(shape[0])! / this.#width);
    this.#locals = times(count, () => builder.local(name, wasm.partType({ dtype, lanes: this.#width })));
    // Without this the engine would keep the last iteration's values alive, in case they are read.
    const zero = this.#width === 1 ? wasm.scalarConstant(dtype, 0) : wasm.vectorConstant(laneType, []);
    for (const local of this.#locals) builder.set(local, zero);
  }

  load(index: Index): Parts {
    const elements = elementsAt(index)!;
    if (this.#width === 1) return [get(this.#locals[elements[0]])];
    const lanes = elements.map((element) => this.#laneAt(element));
    if (index.lanes > 1) return emitShuffle(this.laneType, lanes, this.builder);
    const value = scalarOf(this.laneType, lanes[0]);
    return [this.buffer.dtype === "bool" ? fromMaskLane(value, this.laneType) : value];
  }

  store(index: Index, value: Parts): void {
    const { builder, laneType } = this;
    const elements = elementsAt(index)!;
    if (this.#width === 1) return builder.set(this.#locals[elements[0]], value[0]);
    if (index.lanes === 1) {
      const local = this.#locals[Math.floor(elements[0] / this.#width)];
      const lane = this.buffer.dtype === "bool" ? toMaskLane(value[0], laneType) : value[0];
      return builder.set(local, wasm.withLane(laneType, get(local), elements[0] % this.#width, lane));
    }
    const isOneLocal = elements.length === this.#width &&
      elements.every((element, lane) => element === elements[0] + lane);
    if (isOneLocal && elements[0] % this.#width === 0) {
      return builder.set(this.#locals[elements[0] / this.#width], value[0]);
    }
    // The whole value is read before any of it is written.
    const shape = { dtype: laneType, lanes: index.lanes };
    const copies = builder.localsFor("t", shape);
    builder.assign(copies, value);
    const stored = lanesOf({ ...shape, parts: copies.map(get) }, builder);
    for (const part of new Set(elements.map((element) => Math.floor(element / this.#width)))) {
      const own = times(this.#width, (lane) => part * this.#width + lane);
      const lanes = own.map((element) => stored[elements.indexOf(element)] ?? this.#laneAt(element));
      builder.set(this.#locals[part], emitShuffle(laneType, lanes, builder)[0]);
    }
  }

  #laneAt(element: number): Lane {
    return { source: get(this.#locals[Math.floor(element / this.#width)]), position: element % this.#width };
  }
}
