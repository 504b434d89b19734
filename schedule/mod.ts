// The door of schedule/: what other folders use of it.

export { estimate, TYPICAL_SIZE } from "./auto/facts.ts";
export { rowSizesOf, withHoistedVersions } from "./auto/size_versions.ts";
export type { Database } from "./build/database/database.ts";
export { type DatabaseLike, toDatabase } from "./build/database/file.ts";
export {
  autoSchedule,
  build,
  type Buildable,
  type BuiltKernel,
  type BuiltWebGpuKernel,
  captureFunc,
  captureSchedule,
  compileScheduled,
  linkWasm,
} from "./build/driver.ts";
export { explain, type Explanation, type Scheduled, warningsOf } from "./build/explain/mod.ts";
export { type BuildTargets, readBuildTargets, variantsOf } from "./build/module_targets.ts";
export type { BuildOptions } from "./build/options.ts";
export { fingerprint, storeWasm, toVariant, wasmFile } from "./build/store_wasm.ts";
export { Schedule } from "./schedule.ts";
export { saveTrace } from "./trace/json.ts";
export type { Trace } from "./trace/trace.ts";
