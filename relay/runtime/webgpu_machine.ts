import type {
  Context,
  GpuRegion,
  HostInput,
  HostOutput,
  WebGpuDevice,
  WebGpuImage,
} from "../../targets/runtime/mod.ts";
import { bindTypes, contextOf, WebGpuProgram } from "../../targets/runtime/mod.ts";
import { faultAt, type Launcher, type Machine, type View, writesNothing } from "./machine.ts";

export class WebGpuMachine implements Machine {
  readonly device: WebGpuDevice;
  readonly #context: Context;
  readonly #programs = new WeakMap<WebGpuImage, Promise<WebGpuProgram>>();

  constructor(device: WebGpuDevice) {
    this.device = device;
    this.#context = contextOf(device);
  }

  allocate(bytes: number, subject: string): GpuRegion {
    return this.#context.allocate(bytes, subject);
  }

  free(region: GpuRegion): void {
    this.#context.free(region);
  }

  /** A region carries the fault of what was last written to it, so its tenants share the one object. */
  part(region: GpuRegion): GpuRegion {
    return region;
  }

  write(region: GpuRegion, data: HostInput["data"]): void {
    this.#context.write(region, data);
  }

  read(views: readonly View[]): Promise<HostOutput[]> {
    return this.#context.read(views.map(({ block, shape, dtype }) => ({ region: block as GpuRegion, shape, dtype })));
  }

  load(images: readonly WebGpuImage[]): Promise<Launcher[]> {
    return Promise.all(images.map((image) => this.#loadOne(image)));
  }

  async #loadOne(image: WebGpuImage): Promise<Launcher> {
    if (!this.#programs.has(image)) this.#programs.set(image, WebGpuProgram.load(image, this.#context));
    const program = await this.#programs.get(image)!;
    return (types, node) => {
      if (writesNothing(image.signature, types)) return () => {};
      const plan = program.plan(bindTypes(image.signature, types));
      return (blocks) => void program.launch(plan, blocks as readonly GpuRegion[], (fault) => faultAt(node, fault));
    };
  }
}
