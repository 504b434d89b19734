import { type Expr, type PrimFunc, print, sizeVariables, type Var } from "../tir/mod.ts";
import type { Signature, SizeFormula } from "./runtime/image.ts";

/** How the runtime is to check a call's arguments and work out its sizes. */
export function signatureOf(func: PrimFunc): Signature {
  const sizes = sizeVariables(func);
  return {
    name: func.name,
    sizes: sizes.map((size) => size.name),
    params: func.params.map((param) => ({
      name: param.name,
      dtype: param.encodes ?? param.dtype,
      shape: param.shape.map((extent) => toFormula(extent, sizes)),
      isOutput: func.outputs.includes(param),
    })),
  };
}

const FORMULA_OPS = ["add", "sub", "mul", "div", "mod", "floorDiv", "floorMod", "min", "max"] as const;

/** Integer arithmetic on sizes, as data that the runtime can evaluate with no compiler. */
export function toFormula(expr: Expr, sizes: readonly Var[]): SizeFormula {
  if (expr.kind === "const") return Number(expr.value);
  if (expr.kind === "var" && sizes.includes(expr)) return { size: sizes.indexOf(expr) };
  if (expr.kind === "cast" && expr.dtype === "int64") return toFormula(expr.value, sizes);
  if (expr.kind === "unary" && expr.op === "neg") return ["sub", 0, toFormula(expr.value, sizes)];
  const op = expr.kind === "binary" && FORMULA_OPS.find((op) => op === expr.op);
  if (op) return [op, toFormula(expr.a, sizes), toFormula(expr.b, sizes)];
  throw new TypeError(
    `Cannot use ${print(expr)} in a shape. Shapes are made of numbers and sizes, with ${FORMULA_OPS.join(", ")}`,
  );
}
