// A vector of bools is held as a mask: signed integers that are all ones or all zeros. A comparison gives a mask as
// wide as its operands, and a select takes one as wide as its values, so each mask keeps the width that it was made in.

import type { Buffer, DType, Expr, IntType, Stmt, Var } from "../../tir/mod.ts";
import { bitsOf, intType, operandsOf, visitExprs, visitStmts } from "../../tir/mod.ts";
import { i32, op, scalarConstant, type Shape } from "./instructions.ts";
import type { Instr } from "./module.ts";

/** For a mask that is made of scalars alone. */
const USUAL_BITS = 32;

/** The type in which each value of one function is held. */
export class MaskPlan {
  readonly #bits = new Map<Var | Buffer, number | undefined>();
  readonly #values = new Map<Var | Buffer, Expr[]>();

  /** A buffer in registers holds masks. In memory, a bool is a byte. */
  constructor(body: Stmt, private readonly inRegisters: (buffer: Buffer) => boolean) {
    const note = (name: Var | Buffer, value: Expr): void => {
      if (isMask(value)) this.#values.set(name, [...this.#values.get(name) ?? [], value]);
    };
    visitExprs(body, (expr) => expr.kind === "let" && note(expr.variable, expr.value));
    visitStmts(body, (stmt) => {
      if (stmt.kind === "bind") note(stmt.variable, stmt.value);
      if (stmt.kind === "store") note(stmt.buffer, stmt.value);
    });
  }

  shapeOf(expr: Expr): Shape {
    return isMask(expr) ? { dtype: intType(this.#bitsOf(expr) ?? USUAL_BITS), lanes: expr.lanes } : expr;
  }

  /** The type of the lanes that hold a buffer in registers. */
  laneTypeOf(buffer: Buffer): DType {
    return buffer.dtype === "bool" ? intType(this.#bitsIn(buffer)) : buffer.dtype;
  }

  #bitsOf(mask: Expr): number | undefined {
    if (mask.lanes === 1) return undefined;
    if (mask.kind === "compare") return bitsOf(mask.a.dtype);
    if (mask.kind === "var") return this.#bitsIn(mask);
    if (mask.kind === "load") return this.inRegisters(mask.buffer) ? this.#bitsIn(mask.buffer) : bitsOf("bool");
    return this.#narrowest(mask.kind === "let" ? [mask.body] : operandsOf(mask));
  }

  #bitsIn(name: Var | Buffer): number {
    if (!this.#bits.has(name)) {
      // A buffer's new value may be made of its old one, which then has no say.
      this.#bits.set(name, undefined);
      this.#bits.set(name, this.#narrowest(this.#values.get(name) ?? []) ?? USUAL_BITS);
    }
    return this.#bits.get(name)!;
  }

  #narrowest(masks: readonly Expr[]): number | undefined {
    const widths = masks.filter(isMask).flatMap((mask) => this.#bitsOf(mask) ?? []);
    return widths.length > 0 ? Math.min(...widths) : undefined;
  }
}

export function isMask({ dtype, lanes }: Shape): boolean {
  return dtype === "bool" && lanes > 1;
}

/** The mask that selects between values of this type. */
export function maskFor(dtype: DType): IntType {
  return intType(bitsOf(dtype));
}

/** From a scalar bool to a lane of a mask. */
export function toMaskLane(flag: Instr, lane: DType): Instr {
  if (bitsOf(lane) < 64) return op("i32.sub", i32(0), flag);
  return op("i64.sub", scalarConstant(lane, 0), op("i64.extend_i32_u", flag));
}

export function fromMaskLane(value: Instr, lane: DType): Instr {
  return op("i32.and", bitsOf(lane) < 64 ? value : op("i32.wrap_i64", value), i32(1));
}
