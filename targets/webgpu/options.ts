import type { Target } from "../target.ts";
import { type OptionSpec, resolveOptions, type TargetKind } from "../target_kind.ts";

/** The limits that schedules and shaders must keep to, under WebGPU's names, at the values that every device has. */
export const DEFAULT_LIMITS = {
  maxComputeInvocationsPerWorkgroup: 256,
  maxComputeWorkgroupSizeX: 256,
  maxComputeWorkgroupSizeY: 256,
  maxComputeWorkgroupSizeZ: 64,
  maxComputeWorkgroupStorageSize: 16384,
  maxComputeWorkgroupsPerDimension: 65535,
  maxStorageBuffersPerShaderStage: 8,
  maxStorageBufferBindingSize: 128 * 1024 * 1024,
} as const;

/** The name of one of the limits that a target holds. */
export type WebGpuLimit = keyof typeof DEFAULT_LIMITS;

/** What schedules and the code generator know of a WebGPU device. */
export type WebGpuOptions = Readonly<Record<WebGpuLimit, number>> & {
  /** Whether the device has the feature "shader-f16". */
  readonly shaderF16: boolean;
  /** Whether the device has the feature "subgroups". */
  readonly subgroups: boolean;
};

const limits = Object.entries(DEFAULT_LIMITS).map((
  [name, value],
): [string, OptionSpec] => [name, { type: "integer", min: 1, default: value }]);

export const WEBGPU_KIND: TargetKind = {
  name: "webgpu",
  keys: ["webgpu", "gpu"],
  options: {
    ...Object.fromEntries(limits),
    shaderF16: { type: "boolean", default: false },
    subgroups: { type: "boolean", default: false },
  },
};

/** The options of a webgpu target, or of a kind that has "webgpu" among its keys and may declare only some of them. */
export function webGpuOptions(target: Target): WebGpuOptions {
  if (!target.keys.includes("webgpu")) {
    throw new TypeError(
      `Cannot generate WGSL for target "${target.kind}": its keys are ${target.keys.join(", ")}. ` +
        `Use the target "webgpu", or register the kind with the key "webgpu"`,
    );
  }
  return resolveOptions(WEBGPU_KIND, target.options) as WebGpuOptions;
}

/** The most threads that a workgroup may have along x alone. */
export function mostThreadsInRow(options: WebGpuOptions): number {
  return Math.min(options.maxComputeInvocationsPerWorkgroup, options.maxComputeWorkgroupSizeX);
}
