import { roundUp } from "../../support/numbers.ts";
import type {
  Context,
  DeviceArray,
  GpuRegion,
  HostInput,
  HostOutput,
  WebGpuDevice,
  WebGpuImage,
} from "../../targets/runtime/mod.ts";
import { bindTypes, checkUsage, contextOf, firstFault, RegionArray, WebGpuProgram } from "../../targets/runtime/mod.ts";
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

  blockOf(array: DeviceArray, subject: string): GpuRegion {
    return RegionArray.regionOf(array, this.device, subject);
  }

  copy(from: GpuRegion, fromOffset: number, to: GpuRegion, toOffset: number, bytes: number): void {
    if (bytes === 0) return;
    checkUsage(from.allocation.buffer, "COPY_SRC", "An input");
    const { queue } = this.#context;
    const copied = queue.copy(
      from.allocation,
      from.offset + fromOffset,
      to.allocation,
      to.offset + toOffset,
      roundUp(bytes, 4),
    );
    to.outcome = firstFault([from.outcome, to.allocation.created, copied]);
    // The user's own commands do not wait for our batch.
    if (from.allocation.isUserHeld) queue.flush();
  }

  load(images: readonly WebGpuImage[]): Promise<Launcher[]> {
    return Promise.all(images.map((image) => this.#loadOne(image)));
  }

  async #loadOne(image: WebGpuImage): Promise<Launcher> {
    if (!this.#programs.has(image)) this.#programs.set(image, WebGpuProgram.load(image, this.#context));
    const program = await this.#programs.get(image)!;
    return (types) => {
      if (writesNothing(image.signature, types)) return () => {};
      const plan = program.plan(bindTypes(image.signature, types));
      return (blocks, node) =>
        void program.launch(plan, blocks as readonly GpuRegion[], (fault) => faultAt(node, fault));
    };
  }
}
