/**
 * What goes with `relay.quantize`: profiles of ranges, reports, and the types of quantised tensors.
 *
 * @module
 */

export { type AffineType, affineTypeOf, type Scheme } from "../transform/narrow/affine_type.ts";
export type { TensorProfile } from "./histogram.ts";
export { calibrate, loadProfile, type RangeProfile, type Sample, type Samples, saveProfile } from "./profile.ts";
export type { Method } from "./ranges.ts";
export { type LayerReport, type QuantizationReport, report, type ReportOptions } from "./report.ts";
