import type {
  DeviceArray,
  HeapRegion,
  HostInput,
  HostOutput,
  ProgramOptions,
  WasmDevice,
  WasmHeap,
  WasmImage,
} from "../../targets/runtime/mod.ts";
import { bindTypes, byteLengthOf, countElements, heapOf, WasmArray, WasmProgram } from "../../targets/runtime/mod.ts";
import { faultAt, type Launcher, type Machine, type View, writesNothing } from "./machine.ts";

export class WasmMachine implements Machine {
  readonly device: WasmDevice;
  readonly #heap: WasmHeap;
  readonly #options: ProgramOptions;
  readonly #programs = new WeakMap<Uint8Array, Promise<WasmProgram[]>>();

  constructor(device: WasmDevice, options: ProgramOptions = {}) {
    this.device = device;
    this.#heap = heapOf(device);
    this.#options = options;
  }

  allocate(bytes: number, subject: string): HeapRegion {
    return this.#heap.allocate(bytes, subject);
  }

  free(region: HeapRegion): void {
    this.#heap.free(region);
  }

  part(region: HeapRegion, offset: number): HeapRegion {
    return { ...region, address: region.address + offset, bytes: region.bytes - offset };
  }

  write(region: HeapRegion, data: HostInput["data"]): void {
    this.#heap.write(region, data);
  }

  read(views: readonly View[]): Promise<HostOutput[]> {
    return Promise.resolve(this.readNow(views));
  }

  blockOf(array: DeviceArray, subject: string): HeapRegion {
    const address = WasmArray.addressOf(array, this.device, subject);
    return { address, bytes: byteLengthOf(array, subject), staleBytes: 0 };
  }

  copy(from: HeapRegion, fromOffset: number, to: HeapRegion, toOffset: number, bytes: number): void {
    this.#heap.copy(from.address + fromOffset, to.address + toOffset, bytes);
  }

  readNow(views: readonly View[]): HostOutput[] {
    return views.map(({ block, shape, dtype }) => (
      { data: this.#heap.read(block as HeapRegion, dtype, countElements(shape, "A result")), shape: [...shape], dtype }
    ));
  }

  async load(images: readonly WasmImage[]): Promise<Launcher[]> {
    for (const { binary } of images) {
      if (this.#programs.has(binary)) continue;
      const linked = images.filter((image) => image.binary === binary);
      this.#programs.set(binary, WasmProgram.load(linked, this.#heap, this.#options));
    }
    return await Promise.all(images.map(async (image) => launcherOf(await this.programOf(image))));
  }

  /** Of an image that has been loaded. */
  async programOf({ binary, exportAs }: WasmImage): Promise<WasmProgram> {
    return (await this.#programs.get(binary)!).find(({ image }) => image.exportAs === exportAs)!;
  }

  loadNow(image: WasmImage): Launcher {
    return launcherOf(WasmProgram.loadNow(image, this.#heap));
  }
}

function launcherOf(program: WasmProgram): Launcher {
  return (types) => {
    if (writesNothing(program.image.signature, types)) return () => {};
    const plan = program.plan(bindTypes(program.image.signature, types));
    const args: number[] = [];
    return (blocks, node) => {
      for (let i = 0; i < blocks.length; i++) args[i] = (blocks[i] as HeapRegion).address;
      try {
        program.launch(plan, args);
      } catch (error) {
        throw faultAt(node, error);
      }
    };
  };
}
