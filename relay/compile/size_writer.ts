// Shape arithmetic as the VM's formulas. Each distinct extent is worked out once, into a size of its own.

import { type Expr as Scalar, int32, isFloat, operandsOf as childrenOfExpr } from "../../tir/mod.ts";
import { checkKey, type SizeCheck } from "../ir/mod.ts";
import type { Instruction, ShapeFormula } from "../runtime/mod.ts";
import { type Dim, dim, polynomialBehind } from "../shape/mod.ts";

/** The sizes of an executable. */
export class SizeTable {
  readonly names: string[] = [];
  readonly #positions = new Map<Scalar, number>();

  /** Of a symbol, or of the size that keeps a formula's value. */
  positionOf(expr: Scalar): number {
    if (!this.#positions.has(expr)) {
      this.#positions.set(expr, this.names.push(expr.kind === "var" ? expr.name : `s${this.names.length}`) - 1);
    }
    return this.#positions.get(expr)!;
  }
}

/** Knows what has been worked out and checked on the way to one place in a function. */
export class SizeWriter {
  readonly #done = new Set<Scalar | string>();

  constructor(
    private readonly table: SizeTable,
    private readonly emit: (instruction: Instruction) => void,
    private readonly outer?: SizeWriter,
  ) {}

  formula(value: Dim): ShapeFormula {
    return typeof value === "number" ? value : this.#shared(value.dtype === "int32" ? int32(dim.toDim(value)) : value);
  }

  check(check: SizeCheck): void {
    if (this.#isDone(checkKey(check))) return;
    this.#done.add(checkKey(check));
    this.emit({ op: "check", ...check, a: this.formula(check.a), b: this.formula(check.b) });
  }

  #isDone(work: Scalar | string): boolean {
    return this.#done.has(work) || (this.outer !== undefined && this.outer.#isDone(work));
  }

  #shared(expr: Scalar): ShapeFormula {
    if (expr.kind === "const") return Number(expr.value);
    if (expr.kind !== "var" && !polynomialBehind(expr)) return this.#operation(expr);
    const size = this.table.positionOf(expr);
    if (expr.kind !== "var" && !this.#isDone(expr)) {
      this.emit({ op: "setSize", size, value: this.#operation(expr) });
      this.#done.add(expr);
    }
    return { size };
  }

  #operation(expr: Scalar): ShapeFormula {
    const args = childrenOfExpr(expr).map((child) => this.#shared(child));
    const exact = exactOperation(expr, args);
    return expr.dtype === "float32" ? ["float32", exact] : exact;
  }
}

function exactOperation(expr: Scalar, args: readonly ShapeFormula[]): ShapeFormula {
  if (expr.kind === "cast") return isFloat(expr.value.dtype) && !isFloat(expr.dtype) ? ["trunc", args[0]] : args[0];
  if (expr.kind === "unary") return ["sub", 0, args[0]];
  const op = "op" in expr ? expr.op : expr.kind;
  return [op === "div" && isFloat(expr.dtype) ? "ratio" : op, ...args] as unknown as ShapeFormula;
}
