import { type Expr, type PrimFunc, print, visitExprs, visitStmts } from "../../../tir/mod.ts";

const MAX_LANES = 4;

/** Throws if the function needs what no WebGPU device has: float64, long vectors, or a way to call JavaScript. */
export function refuseUnsupported(func: PrimFunc): PrimFunc {
  function refuse(reason: string, wayOut: string): never {
    throw new TypeError(`Cannot build "${func.name}" for WebGPU: ${reason}. ${wayOut}, or build for the target "wasm"`);
  }
  const refuseFloat64 = (what: string): never => refuse(`${what} is float64, which WGSL does not have`, "Use float32");

  for (const buffer of [...func.params, ...func.scratch]) {
    if (buffer.dtype === "float64") refuseFloat64(`"${buffer.name}"`);
  }
  visitExprs(func.body, (expr: Expr) => expr.dtype === "float64" && refuseFloat64(print(expr)));
  visitExprs(func.body, ({ lanes }: Expr) => {
    if (lanes > MAX_LANES) refuse(`it has a vector of ${lanes} lanes, and WGSL's have up to ${MAX_LANES}`, "Use fewer");
  });
  visitStmts(func.body, (stmt) => {
    if (stmt.kind !== "hostCall") return;
    refuse(`it calls the host function "${stmt.name}", and a shader cannot call JavaScript`, "Remove the call");
  });
  return func;
}
