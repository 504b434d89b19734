/**
 * Tensor expressions: the language in which a kernel says what it computes.
 *
 * @module
 */

export { compute, type ComputeOptions } from "./compute.ts";
export { createPrimFunc, type OutputTypes } from "./create_prim_func.ts";
export type { Builder, LoopOptions, Variable } from "./imperative/builder.ts";
export { extern, type ExternOptions, type OutputSpec } from "./imperative/extern.ts";
export type { MutableTensor } from "./imperative/mutable.ts";
export { expr } from "./infix/parser.ts";
export * as ops from "./ops/api.ts";
export {
  commReducer,
  commReducer as comm_reducer,
  max,
  min,
  type ReduceAxis,
  reduceAxis,
  reduceAxis as reduce_axis,
  type ReduceOptions,
  type Reducer,
  sum,
  type TupleReducer,
} from "./reduce.ts";
export { scan, type ScanOptions } from "./scan.ts";
export { type Extent, sizeVar } from "./shape.ts";
export {
  type Computed,
  type IndexLike,
  type Placeholder,
  placeholder,
  type PlaceholderOptions,
  type Tensor,
} from "./tensor.ts";
export { broadcastTo, view, type ViewOptions } from "./view.ts";
