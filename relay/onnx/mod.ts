// The door of relay/onnx/: what other folders use of it.

export { listNodes } from "./from_onnx.ts";
export type { ExtentOptions } from "./inputs.ts";
export { openModel } from "./load_onnx.ts";
export { summarize, type Summary } from "./summary.ts";
