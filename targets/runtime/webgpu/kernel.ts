import type { DType } from "../../../tir/mod.ts";
import { bindHostInputs, bindTypes, checkArgumentCount, checkOutputsDistinct, matchesBinding } from "../arguments.ts";
import type { DeviceArray } from "../device.ts";
import { byteLengthOf, type HostInput } from "../host_tensor.ts";
import type { Signature } from "../image.ts";
import type { HostOutputs, Kernel } from "../kernel.ts";
import { RegionArray } from "./array.ts";
import type { Context } from "./context.ts";
import { contextOf, deviceFor, type WebGpuDevice } from "./device.ts";
import type { WebGpuImage } from "./image.ts";
import type { DispatchPlan } from "./plan.ts";
import { WebGpuProgram } from "./program.ts";

/** A kernel that runs on WebGPU. Its `call` only queues the work, and a fault in it is thrown by the next `read`. */
export interface WebGpuKernel<Outputs extends readonly DType[] = readonly DType[]> extends Kernel<Outputs> {
  readonly backend: "webgpu";
  readonly device: WebGpuDevice;
}

export async function loadWebGpuKernel<Outputs extends readonly DType[] = readonly DType[]>(
  image: WebGpuImage,
  options: { readonly device?: WebGpuDevice | GPUDevice } = {},
): Promise<WebGpuKernel<Outputs>> {
  const device = await deviceFor(options.device);
  return new LoadedKernel(await WebGpuProgram.load(image, contextOf(device)), device);
}

class LoadedKernel<Outputs extends readonly DType[]> implements WebGpuKernel<Outputs> {
  readonly backend = "webgpu";
  readonly signature: Signature;
  readonly device: WebGpuDevice;
  readonly #program: WebGpuProgram;
  readonly #context: Context;
  #lastPlan: DispatchPlan | undefined;

  constructor(program: WebGpuProgram, device: WebGpuDevice) {
    this.signature = program.image.signature;
    this.device = device;
    this.#program = program;
    this.#context = contextOf(device);
  }

  call(...arrays: DeviceArray[]): void {
    const { signature } = this;
    const program = this.#program;
    checkArgumentCount(signature, "call", arrays.length);
    const regions = arrays.map((array, i) => RegionArray.regionOf(array, this.device, program.subjects[i]));
    // WebGPU lets a dispatch read a buffer or write it, but not both, even in different parts.
    checkOutputsDistinct(signature, regions.map(({ allocation }) => allocation));
    if (!this.#lastPlan || !matchesBinding(this.#lastPlan, arrays)) {
      this.#lastPlan = program.plan(bindTypes(signature, arrays));
    }
    this.#context.monitor.track(program.launch(this.#lastPlan, regions));
  }

  // deno-lint-ignore require-await -- errors must reject
  async run(...inputs: HostInput[]): Promise<HostOutputs<Outputs>> {
    const context = this.#context;
    const program = this.#program;
    const { subjects } = program;
    const binding = bindHostInputs(this.signature, inputs);
    const { types, tensors } = binding;
    const sizes = types.map((type, i) => context.checkSize(byteLengthOf(type, subjects[i]), subjects[i]));
    const plan = program.plan(binding);

    // A batch of its own, so that one run's lack of memory does not fail another.
    context.queue.flush();
    const regions = sizes.map((bytes, i) => context.allocate(bytes, subjects[i]));
    try {
      regions.forEach((region, i) => tensors[i] ? context.write(region, tensors[i].data) : context.zero(region));
      program.launch(plan, regions);
      const outputs = types.flatMap((type, i) => tensors[i] ? [] : { ...type, region: regions[i] });
      return context.read(outputs) as Promise<HostOutputs<Outputs>>;
    } finally {
      // Not after the wait: runs that overlap then share their buffers, which the queue's order makes safe.
      for (const region of regions.toReversed()) context.free(region);
    }
  }
}
