// The options of `build` and its relatives, and which target they come to.

import { checkOptionNames } from "../../support/options.ts";
import { Target, type TargetConfig, type TargetLike } from "../../targets/mod.ts";
import { isWebGpuDevice, type WasmDevice, type WebGpuDevice } from "../../targets/runtime/mod.ts";
import type { HostFunctions, PassContext, PassContextOptions } from "../../tir/mod.ts";
import type { DatabaseLike } from "./database/file.ts";

/** Where a function is to run. */
export interface TargetOption {
  /** By default the current target, and outside any target's scope, "wasm". */
  readonly target?: TargetLike;
}

/** The options of {@link lower}. */
export interface LowerOptions extends TargetOption {
  /** Which passes run, and who watches them. By default, the context that is current at the call. */
  readonly passContext?: PassContext | PassContextOptions;
}

/** The options of {@link build}. */
export interface BuildOptions extends LowerOptions {
  /**
   * The device whose arrays the kernel takes. By default, the one that all kernels of that back end share. With a
   * WebGPU device, the default target is "webgpu".
   */
  readonly device?: WasmDevice | WebGpuDevice | GPUDevice;
  /** The JavaScript functions that a Wasm kernel calls, by name. */
  readonly functions?: HostFunctions;
  /** What `tune` wrote. A function that has no record there gets the default schedule. */
  readonly database?: DatabaseLike;
  /** Is told of each loop that was given a mode, such as "vectorized", and cannot have it. By default, `console.warn`. */
  readonly onWarning?: (message: string) => void;
}

/** Options whose type alone tells the back end: by the target's kind, or by the device. */
export type OptionsFor<Kind extends string, OwnDevice> =
  & BuildOptions
  & (
    | { readonly target: TargetOfKind<Kind>; readonly device?: OwnDevice }
    | { readonly device: OwnDevice }
  );

type TargetOfKind<Kind extends string> = Kind | `${Kind}${" " | "/"}${string}` | TargetConfig & { readonly kind: Kind };

/** Checks the names of the options, and gives the target as it was described: what that leaves out, a device fills in. */
export function describedTarget(
  caller: string,
  options: BuildOptions,
  known: readonly (keyof BuildOptions)[],
): TargetLike {
  if (typeof options !== "object" || options === null || options instanceof Target) {
    throw new TypeError(`Expected options, as in { target: "wasm" }`);
  }
  checkOptionNames(caller, options, known);
  return options.target ?? Target.current() ?? (isWebGpuDevice(options.device) ? "webgpu" : "wasm");
}
