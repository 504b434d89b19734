// The door of relay/ops/: what other folders use of it.

export { attention, attentionSteps } from "./attention.ts";
export { broadcastShapes, ensure, range, shapeOf, typeOf } from "./common.ts";
export { transposedSpace } from "./conv_transpose.ts";
export {
  appendRows,
  assume,
  bindShape,
  bindSize,
  onDevice,
  readSizes,
  spareRows,
  stack,
  stretch,
  withNamedExtents,
} from "./dynamic.ts";
export { add, cast, multiply } from "./elementwise.ts";
export { paddingRow } from "./embedding.ts";
export { take } from "./indexing.ts";
export { dense, labelsOf, matmul } from "./linear.ts";
export { broadcastTo, concat, fromPanels, inverse, transpose } from "./movement.ts";
export { dotConv, HALF_PRESCALE, packWords, perWord, wideningConv } from "./narrow_conv.ts";
export { alongAxis } from "./normalize.ts";
export { packedDense } from "./packed_dense.ts";
export { avgPoolGradient, maxPoolGradient } from "./pool_gradient.ts";
export { dequantize, type Levels, quantize, quantizeToRange, roundInto } from "./quantized.ts";
export { randomKey, randomNormal, randomUniform } from "./random.ts";
export { cumprod } from "./reduce.ts";
export { reinterpret } from "./reinterpret.ts";
export { expandedShape, reshape, sizes, type SizesAttrs, squeezedShape } from "./shape.ts";
export { WINDOW_DEFAULTS } from "./window.ts";
export { tileCounts, type TileSize, TRANSFORMS, winogradInput, winogradOutput, winogradWeights } from "./winograd.ts";
