// A client's handles on what a session holds. They mirror the local arrays, kernels and models, but every method waits.

import type { BenchmarkOptions, BenchmarkResult, ModelInput, ModelOutput, Port } from "../../relay/runtime/mod.ts";
import type { ArrayType, HostInput, HostOutput, Signature } from "../../targets/runtime/mod.ts";
import { checkHostTensor } from "../../targets/runtime/mod.ts";
import type { DType } from "../../tir/mod.ts";
import type { Backend, KernelHandle, ModelHandle } from "../device/workbench.ts";
import { ConnectionError } from "../wire/channel.ts";
import type { Caller } from "./caller.ts";

/** Something that a session holds. All of it is freed when the session ends. */
export interface Held extends AsyncDisposable {
  /** Frees it sooner. */
  dispose(): Promise<void>;
}

/** An array in a remote device's memory. */
export interface RemoteArray extends Held, ArrayType {
  readonly device: RemoteDevice;
  read(): Promise<HostOutput>;
  write(tensor: HostInput): Promise<void>;
}

/** The Wasm memory or the GPU at the other end. */
export interface RemoteDevice {
  readonly backend: Backend;
  array(tensor: HostInput): Promise<RemoteArray>;
  /** Of zeros, and float32 by default. */
  empty(shape: readonly number[], dtype?: DType): Promise<RemoteArray>;
}

/** A kernel that is loaded at the other end. */
export interface RemoteKernel extends Held {
  readonly signature: Signature;
  readonly device: RemoteDevice;
  /** Sends the inputs, runs, and fetches the outputs. */
  run(...inputs: HostInput[]): Promise<HostOutput[]>;
  /** Runs on arrays that are there, one for each input and output. */
  call(...arrays: RemoteArray[]): Promise<void>;
  /** Times `call` there, so that the network is not in the figure. */
  time(arrays: readonly RemoteArray[], options?: BenchmarkOptions): Promise<BenchmarkResult>;
}

/** A model that is loaded at the other end. */
export interface RemoteModel extends Held {
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  run<Outputs extends Record<string, ModelOutput> = Record<string, HostOutput>>(
    inputs?: Readonly<Record<string, ModelInput>>,
  ): Promise<Outputs>;
  /** Times `run` there, with the inputs sent once. */
  time(inputs: Readonly<Record<string, ModelInput>>, options?: BenchmarkOptions): Promise<BenchmarkResult>;
}

const ids = new WeakMap<RemoteArray, string>();

function held(caller: Caller, id: string): Held {
  // What an ended session held is free already.
  const dispose = (): Promise<void> =>
    caller.call<void>("free", { id }).catch((error) =>
      error instanceof ConnectionError ? undefined : Promise.reject(error)
    );
  return { dispose, [Symbol.asyncDispose]: dispose };
}

export function remoteDevice(caller: Caller, backend: Backend): RemoteDevice {
  const device: RemoteDevice = {
    backend,
    async empty(shape, dtype = "float32") {
      const id = await caller.call<string>("empty", { backend, shape, dtype });
      const array: RemoteArray = {
        ...held(caller, id),
        device,
        shape: [...shape],
        dtype,
        read: () => caller.call("read", { id }),
        write: (tensor) => caller.call("write", { id, tensor }),
      };
      ids.set(array, id);
      return array;
    },
    async array(tensor) {
      const { shape, dtype } = checkHostTensor(tensor, "The tensor given to array()");
      const array = await device.empty(shape, dtype);
      await array.write(tensor).catch((error) => array.dispose().then(() => Promise.reject(error)));
      return array;
    },
  };
  return device;
}

function idOf(array: RemoteArray, position: number): string {
  if (ids.has(array)) return ids.get(array)!;
  throw new TypeError(
    `Argument ${position} must be a remote array. Make one with await kernel.device.array(), or use run()`,
  );
}

export function remoteKernel(caller: Caller, { id, backend, signature }: KernelHandle): RemoteKernel {
  return {
    ...held(caller, id),
    signature,
    device: remoteDevice(caller, backend),
    run: (...inputs) => caller.call("run", { id, inputs }),
    call: async (...arrays) => await caller.call("call", { id, arrays: arrays.map(idOf) }),
    time: async (arrays, options = {}) => await caller.call("time", { id, arrays: arrays.map(idOf), options }),
  };
}

export function remoteModel(caller: Caller, { id, inputs, outputs }: ModelHandle): RemoteModel {
  return {
    ...held(caller, id),
    inputs,
    outputs,
    run: (inputs = {}) => caller.call("runModel", { id, inputs }),
    time: (inputs, options = {}) => caller.call("timeModel", { id, inputs, options }),
  };
}
