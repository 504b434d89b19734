// The door of relay/shape/: what other folders use of it.

export * as dim from "./dim.ts";
export { type Dim, equalShapes, mapSymbolic, product, type Shape, symbolicIn } from "./dim.ts";
export { Rewriting } from "./equations.ts";
export { fromNumber, numberOf, polynomialBehind } from "./polynomial.ts";
export { NotShapeArithmetic, type Quantity, readerOf } from "./read_expr.ts";
