import { functionPass, type Pass, type PassOptions } from "../core/pass.ts";
import type { PrimFunc } from "../stmt.ts";

/** A pass over PrimFuncs. */
export type PrimFuncPass = Pass<PrimFunc>;

export function primFuncPass(
  name: string,
  rewrite: (func: PrimFunc) => PrimFunc,
  options: Omit<PassOptions<PrimFunc>, "name"> = {},
): PrimFuncPass {
  return functionPass<PrimFunc>({ name, kind: "primFunc", ...options }, (func) => rewrite(func));
}
