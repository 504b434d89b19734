// The door of te/: what other folders use of it.

export { compute } from "./compute.ts";
export { createPrimFunc } from "./create_prim_func.ts";
export { Builder } from "./imperative/builder.ts";
export { extern } from "./imperative/extern.ts";
export {
  ATTENTION_DEFAULTS,
  type AttentionSettings,
  attentionStage,
  checkAttentionSettings,
} from "./ops/attention/attention.ts";
export { bestOf } from "./ops/best.ts";
export {
  arranged,
  type ConvAttrs,
  depthwiseConvolution,
  directConvolution,
  type Factors,
  groupedConvolution,
  paddingOf,
  partsOf,
  plainFactors,
  weightPartsOf,
} from "./ops/convolution.ts";
export { countOf, stretched } from "./ops/element.ts";
export { widened } from "./ops/half_precision.ts";
export { denseElement, matmulElement } from "./ops/matmul.ts";
export { logSoftmaxElement, rmsNormElement } from "./ops/normalize.ts";
export { PAD_MODES, padded, paddedElement, type PadMode } from "./ops/pad.ts";
export {
  argMaxPoolElement,
  avgPoolElement,
  avgPoolGradientElement,
  maxPoolElement,
  maxPoolGradientElement,
  type PoolAttrs,
} from "./ops/pool.ts";
export { type Window, windowSpan } from "./ops/window.ts";
export * as reducers from "./reduce.ts";
export { type ReduceAxis, reduceAxis, sum } from "./reduce.ts";
export { sizeVar, toShape } from "./shape.ts";
export { producerOf } from "./stage.ts";
export { bufferOf, type IndexLike, placeholder, type Tensor, tensorOf } from "./tensor.ts";
