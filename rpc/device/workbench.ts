// What a session's worker does: it holds arrays, kernels and models, which the client knows by handles.

import type {
  BenchmarkOptions,
  BenchmarkResult,
  BuiltModel,
  ModelInput,
  ModelOutput,
  Opener,
  Port,
} from "../../relay/runtime/mod.ts";
import { benchmark, loadBuiltModel, openWasmOn, openWebGpu } from "../../relay/runtime/mod.ts";
import { thisMachine } from "../../schedule/build/database/this_machine.ts";
import type { Artifact, Effort, Timing, Workload } from "../../schedule/tune/measure/bench.ts";
import { runHere } from "../../schedule/tune/measure/run_here.ts";
import { show } from "../../support/options.ts";
import {
  type ArrayType,
  availableThreads,
  byteLengthOf,
  chooseVariant,
  type Device,
  type DeviceArray,
  deviceFor,
  hasFusedDot,
  type HostInput,
  type HostOutput,
  type Kernel,
  KERNELS_FORMAT,
  loadWasmKernel,
  loadWebGpuKernel,
  type Signature,
  type StoredKernels,
  supportsRelaxedSimd,
  WasmDevice,
  type WasmImage,
  type WebGpuImage,
  type WebGpuKernel,
} from "../../targets/runtime/mod.ts";
import { capabilitiesOf } from "../../targets/webgpu/device_target.ts";
import { MAX_THINGS } from "./limits.ts";
import { checkWasm, containerIn, storedIn } from "./untrusted.ts";

export type Backend = Device["backend"];
type Image = WasmImage | WebGpuImage;

export interface WorkbenchSetup {
  readonly memoryBytes: number;
  readonly preloaded: readonly string[];
}

export interface Capabilities {
  readonly machine: string;
  /** The most that each option of a target may be. */
  readonly options: Readonly<Record<string, number | boolean>>;
}

export interface KernelHandle {
  readonly id: string;
  readonly backend: Backend;
  readonly signature: Signature;
}

export interface ModelHandle {
  readonly id: string;
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
}

interface Things {
  readonly array: DeviceArray;
  readonly kernel: Kernel;
  readonly model: BuiltModel;
}

const threadsUpTo = (wanted: number | undefined): number => Math.min(wanted ?? Infinity, availableThreads());

/** Each public method is one that a client can call. */
export class Workbench {
  readonly #wasm: WasmDevice;
  readonly #runner: ReturnType<typeof runHere>;
  readonly #things = new Map<string, readonly [keyof Things, Things[keyof Things]]>();
  /** So that no handle from before a time-out names something new. */
  readonly #prefix = Math.random().toString(36).slice(2);
  #count = 0;

  constructor(private readonly setup: WorkbenchSetup) {
    this.#wasm = new WasmDevice({ maxBytes: setup.memoryBytes });
    this.#runner = runHere({ device: this.#wasm });
  }

  async describe({ backend }: { backend: Backend }): Promise<Capabilities> {
    if (backend !== "webgpu") {
      const options = { threads: availableThreads(), relaxedSimd: supportsRelaxedSimd(), fusedDot: hasFusedDot() };
      return { machine: thisMachine(), options };
    }
    const { adapter, gpu } = await deviceFor(undefined);
    return { machine: adapter, options: capabilitiesOf(gpu) };
  }

  async empty({ backend, shape, dtype }: ArrayType & { backend: Backend }): Promise<string> {
    const device = backend === "webgpu" ? await deviceFor(undefined) : this.#wasm;
    this.#checkRoom([{ shape, dtype }], device.bytesInUse);
    return this.#keep("array", () => device.empty(shape, dtype));
  }

  write({ id, tensor }: { id: string; tensor: HostInput }): void {
    this.#get("array", id).write(tensor);
  }

  read({ id }: { id: string }): Promise<HostOutput> {
    return this.#get("array", id).read();
  }

  free({ id }: { id: string }): void {
    const [, thing] = this.#things.get(id) ?? [];
    if (thing && "dispose" in thing) thing.dispose();
    this.#things.delete(id);
  }

  async loadKernel({ image, threads }: { image: Image; threads?: number }): Promise<KernelHandle> {
    if ("binary" in image) checkWasm(image);
    const kernel = "binary" in image
      ? await loadWasmKernel(image, { device: this.#wasm, threads: threadsUpTo(threads) })
      : await loadWebGpuKernel(image);
    return { id: this.#keep("kernel", () => kernel), backend: kernel.backend, signature: kernel.signature };
  }

  async loadModule(
    { file, backend }: { file: Uint8Array | string; backend?: Backend },
  ): Promise<[string, KernelHandle][]> {
    const { names, wasm, webGpu } = await storedIn<StoredKernels>(KERNELS_FORMAT, file);
    const images: readonly Image[] = chosenBackend(backend, wasm, webGpu) === "wasm"
      ? chooseVariant(wasm!, undefined).images
      : webGpu!;
    return await Array.fromAsync(
      images.entries(),
      async ([i, image]) => [names[i], await this.loadKernel({ image, threads: wasm?.threads })],
    );
  }

  async loadPreloaded(): Promise<[string, KernelHandle][]> {
    const kernels = [];
    for (const file of this.setup.preloaded) kernels.push(...await this.loadModule({ file }));
    return kernels;
  }

  run({ id, inputs }: { id: string; inputs: HostInput[] }): Promise<readonly HostOutput[]> {
    return this.#get("kernel", id).run(...inputs);
  }

  async call({ id, arrays }: { id: string; arrays: string[] }): Promise<void> {
    const kernel = this.#get("kernel", id);
    kernel.call(...arrays.map((array) => this.#get("array", array)));
    if (kernel.backend === "webgpu") await (kernel as WebGpuKernel).device.finish();
  }

  time({ options, ...call }: { id: string; arrays: string[]; options: BenchmarkOptions }): Promise<BenchmarkResult> {
    return benchmark(() => this.call(call), options);
  }

  async loadModel(
    { file, weights, backend }: { file: Uint8Array; weights: Uint8Array; backend?: Backend },
  ): Promise<ModelHandle> {
    const open: Opener = (stored) => {
      const { wasm, webGpu } = stored;
      if (chosenBackend(backend, wasm, webGpu) === "webgpu") return openWebGpu(stored, {});
      checkWasm(chooseVariant(wasm!, undefined).variant);
      return openWasmOn(this.#wasm, stored, { threads: threadsUpTo(wasm!.threads) });
    };
    const model = await loadBuiltModel(await containerIn(file), open, { weights });
    return { id: this.#keep("model", () => model), inputs: model.inputs, outputs: model.outputs };
  }

  runModel({ id, inputs }: { id: string; inputs: Record<string, ModelInput> }): Promise<Record<string, ModelOutput>> {
    return this.#get("model", id).run(inputs);
  }

  timeModel(
    { options, ...run }: { id: string; inputs: Record<string, ModelInput>; options: BenchmarkOptions },
  ): Promise<BenchmarkResult> {
    return benchmark(() => this.runModel(run), options);
  }

  measure({ workload, artifact, effort }: { workload: Workload; artifact: Artifact; effort: Effort }): Promise<Timing> {
    for (
      const image of [workload.reference, artifact].flatMap(({ image, prologue }) =>
        prologue ? [image, prologue] : [image]
      )
    ) {
      if ("binary" in image) checkWasm(image);
    }
    this.#checkRoom(workload.inputs.filter((input) => !("data" in input)) as ArrayType[]);
    return this.#runner.apply({ ...workload, threads: threadsUpTo(workload.threads) }, artifact, effort);
  }

  #checkRoom(types: readonly ArrayType[], inUse = 0): void {
    const bytes = types.reduce((total, type) => total + byteLengthOf(type, "An array"), inUse);
    if (bytes <= this.setup.memoryBytes) return;
    throw new RangeError(
      `That would take ${bytes} bytes, and a session may have ${this.setup.memoryBytes}. Dispose of arrays, or raise memoryBytes`,
    );
  }

  #keep<Kind extends keyof Things>(kind: Kind, make: () => Things[Kind]): string {
    if (this.#things.size >= MAX_THINGS) {
      throw new RangeError(`A session may have ${MAX_THINGS} arrays, kernels and models. Dispose of some`);
    }
    const id = `${this.#prefix}${this.#count++}`;
    this.#things.set(id, [kind, make()]);
    return id;
  }

  #get<Kind extends keyof Things>(kind: Kind, id: string): Things[Kind] {
    const [found, thing] = this.#things.get(id) ?? [];
    if (found === kind) return thing as Things[Kind];
    throw new TypeError(
      `The session has no such ${kind}. It was disposed of, is another session's, or went with a time-out`,
    );
  }
}

/** By default Wasm, which every device has. */
function chosenBackend(wanted: Backend | undefined, wasm: unknown, webGpu: unknown): Backend {
  const backend = wanted ?? (wasm ? "wasm" : "webgpu");
  if (backend === "wasm" ? wasm : backend === "webgpu" && webGpu) return backend;
  throw new TypeError(`The module was not built for ${show(backend)}. Build it with that --target`);
}
