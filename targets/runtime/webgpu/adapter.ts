import { WebGpuError } from "./error.ts";

const USEFUL_FEATURES = ["shader-f16", "subgroups", "timestamp-query"] as GPUFeatureName[];

const USEFUL_LIMITS = [
  "maxBufferSize",
  "maxStorageBufferBindingSize",
  "maxStorageBuffersPerShaderStage",
  "maxComputeInvocationsPerWorkgroup",
  "maxComputeWorkgroupSizeX",
  "maxComputeWorkgroupSizeY",
  "maxComputeWorkgroupSizeZ",
  "maxComputeWorkgroupStorageSize",
  "maxComputeWorkgroupsPerDimension",
] as const;

/** A device with all that its adapter has for compute. Unless it is asked, WebGPU gives the least that any has. */
export async function requestGpu(powerPreference: GPUPowerPreference): Promise<GPUDevice> {
  const gpu = globalThis.navigator?.gpu;
  if (!gpu) {
    throw unavailable(
      "This host has no WebGPU: navigator.gpu is missing. Browsers offer it only on https or localhost",
    );
  }
  const adapter = await gpu.requestAdapter({ powerPreference });
  if (!adapter) {
    throw unavailable(
      "WebGPU found no adapter. Install or enable a GPU driver (Debian's mesa-vulkan-drivers has a software one)",
    );
  }
  return adapter.requestDevice({
    label: "weft",
    requiredFeatures: USEFUL_FEATURES.filter((feature) => adapter.features.has(feature)),
    requiredLimits: Object.fromEntries(USEFUL_LIMITS.map((name) => [name, adapter.limits[name]])),
  }).catch((cause) => {
    throw unavailable(`The WebGPU adapter gave no device: ${cause?.message}`, { cause });
  });
}

function unavailable(problem: string, options?: ErrorOptions): WebGpuError {
  return new WebGpuError("unavailable", `${problem}. The target "wasm" needs no GPU`, options);
}

export function describeAdapter({ adapterInfo: info }: GPUDevice): string {
  // Browsers leave the description out, against fingerprinting.
  const name = info?.description || [info?.vendor, info?.architecture].filter(Boolean).join(" ") || "unknown adapter";
  return info?.isFallbackAdapter ? `${name} (software)` : name;
}
