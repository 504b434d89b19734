export { generic_func, genericFunc, getGenericFunc, listGenericFuncs } from "./generic_func.ts";
export type { GenericFunc, Registration } from "./generic_func.ts";
export { Target } from "./target.ts";
export type { TargetConfig, TargetLike, TargetSettings } from "./target.ts";
export type { OptionSpec, OptionValue, TargetKind } from "./target_kind.ts";
