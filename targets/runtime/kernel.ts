import type { DType } from "../../tir/mod.ts";
import type { Device, DeviceArray } from "./device.ts";
import type { HostInput, HostOutput } from "./host_tensor.ts";
import type { Signature } from "./image.ts";

/** One host tensor for each of a kernel's output dtypes. */
export type HostOutputs<Outputs extends readonly DType[]> = { -readonly [K in keyof Outputs]: HostOutput<Outputs[K]> };

/** A compiled function, on any target. `Outputs` lists the dtypes of its outputs. */
export interface Kernel<Outputs extends readonly DType[] = readonly DType[]> {
  /** What runs it. */
  readonly backend: Device["backend"];
  readonly signature: Signature;
  /** Where the arrays for `call` come from. */
  readonly device: Device;
  /** Copies the inputs in, runs, and copies the outputs out. Calls may overlap. */
  run(...inputs: HostInput[]): Promise<HostOutputs<Outputs>>;
  /** Runs on device arrays, one for each input and output, with no copy. On Wasm it is done when it returns. */
  call(...arrays: DeviceArray[]): void;
}
