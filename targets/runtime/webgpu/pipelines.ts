import { paddedBytes } from "./buffers.ts";
import { WebGpuError } from "./error.ts";
import { type DispatchStep, ENTRY_POINT, type ShaderBinding } from "./image.ts";
import type { Monitor } from "./monitor.ts";
import { LruCache } from "../../../support/lru_cache.ts";

/** GPUShaderStage.COMPUTE */
const COMPUTE_STAGE = 4;

const MAX_PIPELINES = 1024;

/** A compiled shader. */
export interface Pipeline {
  readonly id: number;
  readonly compute: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
}

export function uniformBytes({ uniforms }: DispatchStep): number {
  return paddedBytes(4 * uniforms.length);
}

/** Uniforms move by a dynamic offset, so that one bind group serves for all sizes, and for every turn of a loop. */
function layoutOf(binding: ShaderBinding): GPUBufferBindingLayout {
  if (binding.kind === "uniforms") return { type: "uniform", hasDynamicOffset: true };
  return { type: binding.kind === "status" ? "storage" : binding.type };
}

/** Compiles each distinct shader once for a device. */
export class Pipelines {
  readonly #gpu: GPUDevice;
  readonly #monitor: Monitor;
  readonly #cache = new LruCache<Promise<Pipeline>>(MAX_PIPELINES);
  #nextId = 0;

  constructor(gpu: GPUDevice, monitor: Monitor) {
    this.#gpu = gpu;
    this.#monitor = monitor;
  }

  /** Compiling has begun when this returns, so ask for all shaders before waiting for any. */
  get({ name, code, bindings }: DispatchStep): Promise<Pipeline> {
    const layouts = bindings.map(layoutOf);
    const key = JSON.stringify(layouts) + code;
    return this.#cache.get(key, () =>
      this.#compile(name, code, layouts).catch((error) => {
        this.#cache.forget(key);
        throw error;
      }));
  }

  async #compile(label: string, code: string, layouts: readonly GPUBufferBindingLayout[]): Promise<Pipeline> {
    const gpu = this.#gpu;
    const action = `compile shader "${label}"`;
    const [[layout, compiling], outcome] = this.#monitor.attempt(action, () => {
      // The layout "auto" would drop the bindings that the shader turns out not to use.
      const entries = layouts.map((buffer, binding) => ({ binding, visibility: COMPUTE_STAGE, buffer }));
      const layout = gpu.createBindGroupLayout({ entries });
      const compiling = gpu.createComputePipelineAsync({
        label,
        layout: gpu.createPipelineLayout({ bindGroupLayouts: [layout] }),
        compute: { module: gpu.createShaderModule({ label, code }), entryPoint: ENTRY_POINT },
      });
      return [layout, compiling] as const;
    });
    const [compiled] = await Promise.allSettled([compiling]);
    // A fault in the shader's text is explained here. The pipeline would say only that its module is invalid.
    await this.#monitor.expect(outcome);
    if (compiled.status === "fulfilled") return { id: this.#nextId++, compute: compiled.value, layout };
    const cause = compiled.reason;
    const kind = cause?.reason === "internal" ? "internal" : "validation";
    throw new WebGpuError(kind, `Cannot ${action}: ${cause?.message}`, { cause });
  }
}
