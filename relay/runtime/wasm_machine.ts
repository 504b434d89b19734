import { bindTypes } from "../../targets/runtime/arguments.ts";
import { countElements, type HostInput, type HostOutput } from "../../targets/runtime/host_tensor.ts";
import type { WasmImage } from "../../targets/runtime/image.ts";
import { heapOf, type WasmDevice } from "../../targets/runtime/wasm_device.ts";
import type { Region, WasmHeap } from "../../targets/runtime/wasm_heap.ts";
import { WasmProgram } from "../../targets/runtime/wasm_program.ts";
import type { Block, Launcher, Machine, View } from "./machine.ts";

export class WasmMachine implements Machine {
  readonly device: WasmDevice;
  readonly #heap: WasmHeap;
  readonly #threads: number | undefined;
  readonly #programs = new WeakMap<WasmImage, Promise<WasmProgram>>();

  constructor(device: WasmDevice, threads?: number) {
    this.device = device;
    this.#heap = heapOf(device);
    this.#threads = threads;
  }

  allocate(bytes: number, subject: string): Region {
    return this.#heap.allocate(bytes, subject);
  }

  free(region: Region): void {
    this.#heap.free(region);
  }

  part(region: Region, offset: number): Region {
    return { ...region, address: region.address + offset, bytes: region.bytes - offset };
  }

  write(region: Region, data: HostInput["data"]): void {
    this.#heap.write(region, data);
  }

  read(views: readonly View[]): Promise<HostOutput[]> {
    return Promise.resolve(this.readNow(views));
  }

  readNow(views: readonly View[]): HostOutput[] {
    return views.map(({ block, shape, dtype }) => (
      { data: this.#heap.read(block as Region, dtype, countElements(shape, "A result")), shape: [...shape], dtype }
    ));
  }

  async load(image: WasmImage): Promise<Launcher> {
    if (!this.#programs.has(image)) {
      this.#programs.set(image, WasmProgram.load(image, this.#heap, { threads: this.#threads }));
    }
    return launcherOf(await this.#programs.get(image)!);
  }

  loadNow(image: WasmImage): Launcher {
    return launcherOf(WasmProgram.loadNow(image, this.#heap));
  }
}

function launcherOf(program: WasmProgram): Launcher {
  return (types) => {
    const plan = program.plan(bindTypes(program.image.signature, types));
    const args: number[] = [];
    return (blocks: readonly Block[]) => {
      for (let i = 0; i < blocks.length; i++) args[i] = (blocks[i] as Region).address;
      program.launch(plan, args);
    };
  };
}
