// Loads and runs a model that was compiled ahead of time, with no compiler.

import type { Device, DeviceArray, HostOutput, Simd } from "../../targets/runtime/mod.ts";
import { unpack, whenLive } from "../../targets/runtime/mod.ts";
import type { Graph } from "./graph.ts";
import { GraphExecutor } from "./graph_executor.ts";
import type { KernelImage, Machine } from "./machine.ts";
import type { ModelInput, Port } from "./ports.ts";
import { runModel, type Runner, type RunOptions, type Runs } from "./run_model.ts";
import { MODEL_FORMAT, type StoredModel, type StoredProgram } from "./stored_model.ts";
import { VirtualMachine } from "./vm.ts";
import { acquireWeight, type Weight } from "./weights.ts";
import { type Progress, readWeights, type WeightsSource } from "./weights_file.ts";

/** Options of a built model's `load`. */
export interface BuiltModelOptions {
  /** By default, the file beside the module. */
  readonly weights?: WeightsSource;
  /** Is called as the weights arrive. */
  readonly onProgress?: (progress: Progress) => void;
  /** The most threads that Wasm may use. */
  readonly threads?: number;
  /** The build's .wasm file, compiled already. The model then runs on one thread. */
  readonly module?: WebAssembly.Module;
  /** A device of yours, for WebGPU to run on. */
  readonly device?: GPUDevice;
  /** The only back end to try, in a build for both. By default WebGPU, and then Wasm. */
  readonly backend?: "webgpu" | "wasm";
}

/** What a built model runs on. */
export interface Platform {
  readonly backend: "wasm" | "webgpu";
  /** On Wasm, which of the two binaries it took. */
  readonly simd?: Simd;
  /** On Wasm, how many threads it has, the calling one included. */
  readonly threads?: number;
  /** Why `threads` is not higher, in words. */
  readonly whyNotMoreThreads?: string;
  /** Why a build for both fell back to Wasm. */
  readonly whyNotWebGpu?: string;
}

/** A model that was compiled ahead of time, ready to run. */
export interface BuiltModel extends Platform, Runs, Disposable {
  /** Where its memory is. */
  readonly device: Device;
  /** What it takes. */
  readonly inputs: readonly Port[];
  /** What it gives. */
  readonly outputs: readonly Port[];
  /** Frees its memory, and stops the workers unless another model has them too. */
  dispose(): void;
}

/** A back end, with the model's kernels on their way into it. */
export interface Opened {
  readonly machine: Machine;
  readonly program: StoredProgram;
  readonly kernels: readonly KernelImage[];
  platform(): Platform;
  close(): void;
}

export type Opener = (stored: StoredModel, options: BuiltModelOptions) => Promise<Opened>;

export async function loadBuiltModel(code: Uint8Array, open: Opener, options: BuiltModelOptions): Promise<BuiltModel> {
  const stored = unpack<StoredModel>(MODEL_FORMAT, code);
  let opened: Opened | undefined = await open(stored, options);
  let runner: Runner | undefined = await start(stored, opened, options).catch((error) => {
    opened!.close();
    throw error;
  });
  let last = opened.platform();
  const platform = (): Platform => last = opened?.platform() ?? last;
  // A Wasm memory goes back to the system only when nothing refers to it.
  const dispose = (): void => {
    runner?.[Symbol.dispose]();
    opened?.close();
    runner = undefined;
    opened = undefined;
  };
  const { inputs, outputs, namesAreHints } = stored;
  return {
    ...last,
    // A worker may fail after the load.
    get threads() {
      return platform().threads;
    },
    get whyNotMoreThreads() {
      return platform().whyNotMoreThreads;
    },
    inputs,
    outputs,
    get device() {
      return whenLive(opened, "The model").machine.device;
    },
    run: async (given?: Readonly<Record<string, ModelInput | DeviceArray>>, options?: RunOptions) =>
      await runModel({ inputs, outputs, namesAreHints }, whenLive(runner, "The model"), given, options),
    dispose,
    [Symbol.dispose]: dispose,
  };
}

async function start(
  stored: StoredModel,
  opened: Opened,
  options: BuiltModelOptions,
): Promise<GraphExecutor | VirtualMachine> {
  const { machine, kernels, program: { steps, weights } } = opened;
  const tokens = new Map(weights.map(({ position }) => [position, new Uint8Array(0)]));
  const constants = weights.map((
    { position, shape, dtype },
  ) => ({ data: tokens.get(position), shape, dtype } as HostOutput));
  const held: Weight[] = [];
  try {
    await readWeights(options.weights!, stored.weightsFile, (position, bytes) => {
      if (tokens.has(position)) held.push(acquireWeight(machine, tokens.get(position)!, bytes));
    }, options.onProgress);
    if ("functions" in steps) {
      return await VirtualMachine.load({ ...stored, ...steps, target: "", kernels, constants, deferred: [] }, machine);
    }
    const params = Object.fromEntries(weights.map(({ name }, i) => [name, constants[i]]));
    return await GraphExecutor.load({ graph: steps as Graph, kernels, params }, [machine]);
  } finally {
    held.forEach((weight) => weight.release());
  }
}
