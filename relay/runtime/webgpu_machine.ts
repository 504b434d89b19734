import { bindTypes } from "../../targets/runtime/arguments.ts";
import type { HostInput, HostOutput } from "../../targets/runtime/host_tensor.ts";
import type { Region } from "../../targets/runtime/webgpu/buffers.ts";
import type { Context } from "../../targets/runtime/webgpu/context.ts";
import { contextOf, type WebGpuDevice } from "../../targets/runtime/webgpu/device.ts";
import type { WebGpuImage } from "../../targets/runtime/webgpu/image.ts";
import { Program } from "../../targets/runtime/webgpu/program.ts";
import type { Launcher, Machine, View } from "./machine.ts";

export class WebGpuMachine implements Machine {
  readonly device: WebGpuDevice;
  readonly #context: Context;
  readonly #programs = new WeakMap<WebGpuImage, Promise<Program>>();

  constructor(device: WebGpuDevice) {
    this.device = device;
    this.#context = contextOf(device);
  }

  allocate(bytes: number, subject: string): Region {
    return this.#context.allocate(bytes, subject);
  }

  free(region: Region): void {
    this.#context.free(region);
  }

  /** A region carries the fault of what was last written to it, so its tenants share the one object. */
  part(region: Region): Region {
    return region;
  }

  write(region: Region, data: HostInput["data"]): void {
    this.#context.write(region, data);
  }

  read(views: readonly View[]): Promise<HostOutput[]> {
    return this.#context.read(views.map(({ block, shape, dtype }) => ({ region: block as Region, shape, dtype })));
  }

  load(images: readonly WebGpuImage[]): Promise<Launcher[]> {
    return Promise.all(images.map((image) => this.#loadOne(image)));
  }

  async #loadOne(image: WebGpuImage): Promise<Launcher> {
    if (!this.#programs.has(image)) this.#programs.set(image, Program.load(image, this.#context));
    const program = await this.#programs.get(image)!;
    return (types) => {
      const plan = program.plan(bindTypes(image.signature, types));
      return (blocks) => void program.launch(plan, blocks as readonly Region[]);
    };
  }
}
