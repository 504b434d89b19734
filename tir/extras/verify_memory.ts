import { walkFunctionScopes } from "./scoping.ts";
import { buffersTouchedBy, buffersWritten } from "../analysis/uses.ts";
import { isExpr } from "../build_expr.ts";
import { isThreadAxis, type PrimFunc, type Stmt } from "../stmt.ts";
import { childrenOf } from "../traverse.ts";

/** The options of {@link verifyMemory}. */
export interface VerifyMemoryOptions {
  /** Also asks that parameters be touched only under a loop that is bound to a GPU's grid. */
  readonly onDevice?: boolean;
  /** Hears of each fault. */
  readonly report?: (fault: string) => void;
}

/**
 * Whether each buffer is used only while it has storage, no input is written, and every output is.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const func = te.createPrimFunc([te.compute([4], (i) => i)]);
 * console.log(tir.analysis.verifyMemory(func)); // true
 * // No loop is bound to a thread.
 * console.log(tir.analysis.verifyMemory(func, { onDevice: true })); // false
 * ```
 */
export function verifyMemory(func: PrimFunc, { onDevice, report }: VerifyMemoryOptions = {}): boolean {
  const faults = new Set<string>();
  walkFunctionScopes(func, {
    stray: (name) => isExpr(name) || faults.add(`"${name.name}" is used where it has no storage`),
  });
  const written = new Set([...buffersWritten(func.body)].map((buffer) => buffer.viewOf ?? buffer));
  for (const param of func.params) {
    if (written.has(param) === func.outputs.includes(param)) continue;
    faults.add(written.has(param) ? `Input "${param.name}" is written` : `Output "${param.name}" is never written`);
  }

  function visitHostCode(stmt: Stmt): void {
    if (stmt.kind === "for" && isThreadAxis(stmt.mode)) return;
    for (const { name } of buffersTouchedBy(stmt).filter((it) => func.params.includes(it.viewOf ?? it))) {
      faults.add(`"${name}" is touched outside any bound loop`);
    }
    childrenOf(stmt).forEach(visitHostCode);
  }
  if (onDevice) visitHostCode(func.body);
  faults.forEach((fault) => report?.(fault));
  return faults.size === 0;
}
