// The door of relay/shape/: what other folders use of it.

export * as dim from "./dim.ts";
export { type Dim, equalShapes, mapSymbolic, product, type Shape, symbolicIn } from "./dim.ts";
