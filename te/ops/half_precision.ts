// 16-bit floats are for storage: an operator works in float32, and rounds once.

import { type Expr, isHalf } from "../../tir/mod.ts";
import { compute } from "../compute.ts";
import type { Tensor } from "../tensor.ts";

/**
 * Applies an operator to float32 copies of 16-bit operands, and rounds its result once. So no partial result overflows,
 * and the conversions stay out of the inner loops. `define` is given the copies, and a name for its result.
 */
export function throughFloat32(
  operands: readonly Tensor[],
  name: string,
  define: (copies: never[], name: string) => Tensor,
): Tensor {
  const converted = (tensor: Tensor, dtype: Tensor["dtype"], name: string): Tensor =>
    compute(tensor.shape, (...at) => tensor(...at).cast(dtype), { name });
  const copies = operands.map((operand) => converted(operand, "float32", `${operand.name}_float32`));
  // The copies have their operands' ranks, which the types cannot follow.
  return converted(define(copies as never[], `${name}_float32`), operands[0].dtype, name);
}

/** Converts one value where it is read, for a compute that is fused with its neighbours and so makes no copies. */
export function widened(value: Expr): Expr {
  return isHalf(value.dtype) ? value.cast("float32") : value;
}
