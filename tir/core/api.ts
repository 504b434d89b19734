export { type GlobalVar, globalVar, IRModule, type IRNode, type ModuleOptions } from "./module.ts";
export { Op, OpAttribute } from "./op.ts";
export { functionPass, type FunctionPassOptions, modulePass, type Pass, type PassOptions, sequential } from "./pass.ts";
export { type ConfigKey, defineConfig } from "./pass_config.ts";
export { PassContext, type PassContextOptions, type PassInstrument } from "./pass_context.ts";
export type { PassInfo } from "./pass_info.ts";
export type { SourceLocation, Span } from "./span.ts";
export {
  PassTimer,
  type PassTiming,
  printIR,
  printPasses,
  type PrintPassesOptions,
  skipPasses,
} from "../extras/instruments.ts";
export { loadJson } from "./load_json.ts";
export { saveJson } from "./save_json.ts";
export {
  assertStructuralEqual,
  type Difference,
  firstDifference,
  structuralEqual,
  type StructuralOptions,
} from "./structural_equal.ts";
export { structuralHash } from "./structural_hash.ts";
