/**
 * The graph's operators. Each takes its operands, and then an object of attributes. They follow NumPy and PyTorch.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const { conv, maxPool, relu } = relay.op;
 * const [x, w] = [relay.variable("x", [1, 3, 32, 32]), relay.variable("w", [8, 3, 3, 3])];
 * const features = maxPool(relu(conv(x, w, { padding: 1 })), { kernel: [2, 2], strides: 2 });
 * console.log(relay.print(features.type)); // float32[1, 8, 16, 16]
 * ```
 *
 * @module
 */

export { attention, type AttentionAttrs } from "./attention.ts";
export { conv } from "./conv.ts";
export { convTranspose, type ConvTransposeAttrs } from "./conv_transpose.ts";
export type { ConvAttrs } from "../../te/mod.ts";
export { bindSize, firstRows, onDevice, stack } from "./dynamic.ts";
export * from "./elementwise.ts";
export { embedding, type EmbeddingAttrs, embeddingGradient, segmentSum } from "./embedding.ts";
export { gatherNd, putAlongAxis, scatterNd, type ScatterReduction, take, takeAlongAxis } from "./indexing.ts";
export { dense, det, einsum, matmul } from "./linear.ts";
export { crossEntropy, meanSquaredError } from "./losses.ts";
export { broadcastTo, concat, narrow, pad, type PadAttrs, slice, split, tile, transpose } from "./movement.ts";
export { batchNorm, biasAdd, dropout, layerNorm, logSoftmax, rmsNorm, softmax } from "./normalize.ts";
export { argMaxPool, avgPool, maxPool } from "./pool.ts";
export type { PoolAttrs } from "../../te/mod.ts";
export { dequantize, type Levels, quantize, type QuantizeAttrs, requantize } from "./quantized.ts";
export { type ArgAttrs, argmax, argmin, cumsum, max, mean, min, prod, type ReduceAttrs, sum } from "./reduce.ts";
export { resize, type ResizeAttrs } from "./resize.ts";
export { gridSample, type GridSampleAttrs, roiAlign, type RoiAlignAttrs } from "./sample.ts";
export { arange, expandDims, reshape, shapeOf, sizes, squeeze } from "./shape.ts";
export { flatNonzero, nonMaxSuppression, topk, uniqueRows } from "./sort.ts";
