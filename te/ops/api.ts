/**
 * Operators, defined with `te.compute`. They say what to compute, and leave how to the schedule.
 *
 * @module
 */

export { attention, type AttentionOptions, type AttentionSettings } from "./attention/attention.ts";
export { conv2d, type Conv2dOptions, depthwiseConv2d, type Layout, type WindowOptions } from "./conv.ts";
export { matmul } from "./matmul.ts";
export { layerNorm, type LayerNormOptions, softmax, type SoftmaxOptions } from "./normalize.ts";
export { pad, type PadOptions } from "./pad.ts";
