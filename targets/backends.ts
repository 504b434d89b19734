// Which back end compiles a target.

import type { PrimFunc } from "../tir/mod.ts";
import type { Backend } from "./backend.ts";
import { kindOf, Target, type TargetLike } from "./target.ts";
import { WASM } from "./wasm/backend.ts";
import { WEBGPU } from "./webgpu/backend.ts";

/** The kind's own, or else that of the built-in kind among the target's keys. */
export function backendOf(description: TargetLike): Backend {
  const { kind, keys } = Target.from(description);
  return kindOf(kind).backend ?? (keys.includes("webgpu") ? WEBGPU : WASM);
}

/** Lowers a scheduled function and generates its code, under the current pass context. */
export function generate<Image>(
  backend: Backend<Image>,
  func: PrimFunc,
  target: Target,
): ReturnType<Backend<Image>["emit"]> {
  return target.scope(() => backend.emit(backend.lower(func, target), target));
}
