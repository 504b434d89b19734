import { WebGpuDevice } from "../runtime/webgpu/device.ts";
import { optionsGivenIn, Target, type TargetLike } from "../target.ts";
import { wasmOptions } from "../wasm/options.ts";
import { DEFAULT_LIMITS, type WebGpuLimit, type WebGpuOptions, webGpuOptions } from "./options.ts";

const FEATURES = { shaderF16: "shader-f16", subgroups: "subgroups" } as const;

export function capabilitiesOf({ limits, features }: GPUDevice): WebGpuOptions {
  return Object.fromEntries([
    ...Object.keys(DEFAULT_LIMITS).map((name) => [name, limits[name as WebGpuLimit]]),
    ...Object.entries(FEATURES).map(([name, feature]) => [name, features.has(feature as GPUFeatureName)]),
  ]);
}

/**
 * The target that `build` compiles for on this device: its limits and features, apart from the options that
 * `description` gives. Those may ask for less than the device has, but not for more.
 *
 * @example
 * ```ts
 * import { WebGpuDevice, webGpuTarget } from "../../mod.ts";
 *
 * if (await navigator.gpu.requestAdapter()) {
 *   const target = webGpuTarget(await WebGpuDevice.request(), "webgpu -subgroups=false");
 *   console.log(target.options.maxComputeWorkgroupStorageSize);
 * }
 * ```
 */
export function webGpuTarget(device: WebGpuDevice | GPUDevice, description: TargetLike = "webgpu"): Target {
  const gpu = device instanceof WebGpuDevice ? device.gpu : device;
  if (!gpu?.limits) throw new TypeError("webGpuTarget() takes a WebGpuDevice or a GPUDevice, and then a target");
  return targetWithin(capabilitiesOf(gpu), description);
}

/** A device's capabilities fill in the options that the description leaves open, and bound those that it gives. */
export function targetWithin(limits: Readonly<Record<string, number | boolean>>, description: TargetLike): Target {
  const capabilities = Object.entries(limits);
  const described = Target.from(description);
  const given = optionsGivenIn(description);
  const open = capabilities.filter(([name]) => name in described.options && !given.includes(name));
  const target = described.with(Object.fromEntries(open));
  const wanted: Target["options"] = target.keys.includes("wasm") ? wasmOptions(target) : webGpuOptions(target);
  for (const [name, most] of capabilities) {
    const value = wanted[name];
    // Every processor runs either form of the dot product.
    if (Number(value) <= Number(most) || name === "fusedDot") continue;
    throw new RangeError(
      `Option "${name}" of target "${target.kind}" is ${value}, but the device has ${most}. ` +
        `Leave the option out, or use a device that was requested with it`,
    );
  }
  return target;
}
