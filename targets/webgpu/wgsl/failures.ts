// Checks that fail on the device. A shader cannot throw, so it writes what went wrong to the status buffer.

import { type Expr, isBigInt, isFloat, someExpr, someStmt, type Stmt, type Var, visitStmts } from "../../../tir/mod.ts";
import { FAILURE_VALUES } from "../../runtime/image.ts";
import type { DeviceFailure } from "../../runtime/webgpu/image.ts";
import { SUBGROUP_CALLS } from "../device_program.ts";

export const STATUS_TYPE = /* wgsl */ `struct Status {
  failed: atomic<u32>,
  failure: u32,
  values: array<vec2u, ${FAILURE_VALUES}>,
}`;

export const REPORT_FAILURE = /* wgsl */ `// Only the first failure is kept.
fn report_failure(failure: u32, values: array<vec2u, ${FAILURE_VALUES}>) {
  if atomicExchange(&status.failed, 1u) == 0u {
    status.failure = failure;
    status.values = values;
  }
}`;

export const HAS_FAILED = "atomicLoad(&status.failed) != 0u";

export function canFail(body: Stmt): boolean {
  return someStmt(body, ({ kind }) => kind === "assert") || someExpr(body, ({ kind }) => kind === "checkedIndex");
}

/** Whether data may decide how long a loop runs. What a failed check leaves behind could keep it running for ever. */
export function loopsOnData(body: Stmt): boolean {
  const fromData = new Set<Var>();
  const readsData = (expr: Expr): boolean =>
    someExpr(expr, (it) => it.kind === "load" || (it.kind === "var" && fromData.has(it)));
  visitStmts(body, (stmt) => stmt.kind === "bind" && readsData(stmt.value) && fromData.add(stmt.variable));
  return someStmt(body, (stmt) => stmt.kind === "while" || (stmt.kind === "for" && readsData(stmt.extent)));
}

export function usesSubgroups(body: Stmt): boolean {
  return someExpr(body, (expr) => expr.kind === "call" && SUBGROUP_CALLS.some((op) => op === expr.op));
}

/** Whether threads wait for each other in it, so that none may leave early. */
export function synchronizes(body: Stmt): boolean {
  return someStmt(body, ({ kind }) => kind === "barrier") || usesSubgroups(body);
}

/** The dtype in which a value is put in the status buffer. */
export function reportedType({ dtype }: Expr): DeviceFailure["dtypes"][number] {
  if (isFloat(dtype)) return "float32";
  return isBigInt(dtype) || dtype === "uint32" ? dtype : "int32";
}

/** The messages of a program's checks. Their text never enters a shader. */
export class Failures {
  readonly list: DeviceFailure[] = [];
  readonly #numbers = new Map<string, number>();

  numberOf(parts: readonly (string | Expr)[]): number {
    const dtypes = parts.filter((part) => typeof part !== "string").map(reportedType);
    if (dtypes.length > FAILURE_VALUES) throw new RangeError(`A message can show at most ${FAILURE_VALUES} values`);
    let position = 0;
    const failure = { message: parts.map((part) => typeof part === "string" ? part : position++), dtypes };
    const key = JSON.stringify(failure);
    if (!this.#numbers.has(key)) this.#numbers.set(key, this.list.push(failure) - 1);
    return this.#numbers.get(key)!;
  }
}
