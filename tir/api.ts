/**
 * The loop-level IR: expressions, math functions, and the means to print, simplify and interpret them.
 *
 * @module
 */

import "./families.ts";

export * as analysis from "./analysis/api.ts";
export { broadcast, constant, ifThenElse, letIn, ramp, select, shuffle, variable } from "./build_expr.ts";
export * from "./core/api.ts";
export { defineDType, type DTypeLowerings } from "./custom_dtype.ts";
export { dotProduct } from "./dot_product.ts";
export type { CustomType, DType, FloatType, HalfType, IntType, Scalar } from "./dtype.ts";
export type {
  Binary,
  Broadcast,
  Buffer,
  Call,
  Cast,
  CheckedIndex,
  Compare,
  Condition,
  Const,
  Expr,
  IfThenElse,
  Index,
  Let,
  Load,
  Operand,
  Ramp,
  Reduce,
  Select,
  Shuffle,
  Unary,
  Var,
} from "./expr.ts";
export { castTensor, type HostTensor } from "./host_tensor.ts";
export { interpret } from "./interpreter.ts";
export { callIntrin } from "./intrin.ts";
export { BijectiveLayout, Layout, type LayoutAxis } from "./extras/layout.ts";
export {
  abs,
  acos,
  acosh,
  asin,
  asinh,
  atan,
  atan2,
  atanh,
  ceil,
  clz,
  copysign,
  cos,
  cosh,
  erf,
  exp,
  exp10,
  exp2,
  expm1,
  floor,
  fmod,
  hypot,
  isfinite,
  isinf,
  isnan,
  ldexp,
  log,
  log10,
  log1p,
  log2,
  nearbyint,
  nextafter,
  popcount,
  pow,
  reinterpret,
  round,
  rsqrt,
  sigmoid,
  sin,
  sinh,
  sqrt,
  tan,
  tanh,
  trunc,
} from "./math.ts";
export { print, type PrintOptions } from "./printer.ts";
export type {
  Allocate,
  Assert,
  Bind,
  Block,
  BlockIter,
  For,
  If,
  LoopMode,
  Pointer,
  PrimFunc,
  Seq,
  Stmt,
  Store,
  While,
} from "./stmt.ts";
export { substitute } from "./substitute.ts";
export { simplify } from "./transform/simplify.ts";
export * as transform from "./transform/api.ts";
