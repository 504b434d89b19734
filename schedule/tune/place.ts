// Where candidates are measured: on this machine, or on others.

import { backendOf, Target, type TargetLike } from "../../targets/mod.ts";
import { WebGpuDevice } from "../../targets/runtime/mod.ts";
import { thisMachine } from "../build/database/this_machine.ts";
import { runInWorker } from "./measure/in_worker.ts";
import type { Runner } from "./measure/local.ts";

export interface MeasuringHost extends AsyncDisposable {
  /** With the device's features and limits filled in. */
  readonly target: Target;
  /** The kind of machine, by which records are found. */
  readonly machine: string;
  readonly runner: Runner;
  /** How many candidates the runner can take at once. */
  readonly width: number;
}

/** A runner throws this when the fault is not the candidate's. The run ends, and the trial is not recorded. */
export class NotMeasured extends Error {}

type OpenRemote = (address: string | URL, description: TargetLike, signal?: AbortSignal) => Promise<MeasuringHost>;

let openRemote: OpenRemote = () => Promise.reject(new TypeError("To tune on another device, import Weft's mod.ts"));

/** The library's door hands in the way to other devices, which the tuner knows nothing of. */
export function reachRemotesBy(open: OpenRemote): void {
  openRemote = open;
}

export async function placeOf(
  options: { readonly target?: TargetLike; readonly remote?: string | URL; readonly signal?: AbortSignal },
): Promise<MeasuringHost> {
  const description = options.target ?? Target.current() ?? "wasm";
  if (options.remote !== undefined) return await openRemote(options.remote, description, options.signal);
  const { target, device } = await backendOf(description).open?.(description, undefined) ??
    { target: Target.from(description) };
  const runner = runInWorker();
  return {
    target,
    machine: device instanceof WebGpuDevice ? device.adapter : thisMachine(),
    runner,
    width: 1,
    [Symbol.asyncDispose]: () => Promise.resolve(runner[Symbol.dispose]()),
  };
}
