// The door of relay/compile/: what other folders use of it.

export { type CompileOptions, contextOf } from "./compile.ts";
export { exportInParts, exportModel } from "./export_model.ts";
export { build, type Model } from "./model.ts";
export { SIMPLIFY } from "./pipeline.ts";
export type { Profile } from "./profile.ts";
