// The door of relay/quantize/: what other folders use of it.

export type { QuantizationReport } from "./report.ts";
