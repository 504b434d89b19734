// Where candidates are measured: on this machine, or on others.

import { importUrl } from "../../support/import_url.ts";
import { deviceFor } from "../../targets/runtime/webgpu/device.ts";
import { Target, type TargetLike } from "../../targets/target.ts";
import { webGpuTarget } from "../../targets/webgpu/device_target.ts";
import { isWebGpuTarget } from "../build/options.ts";
import { runInWorker } from "./measure/in_worker.ts";
import type { Runner } from "./measure/local.ts";
import { thisMachine } from "./this_machine.ts";

export interface Place extends AsyncDisposable {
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

const REMOTE_TUNING = "../../rpc/tuning.ts";

interface RemoteTuning {
  remotePlace(address: string | URL, description: TargetLike, signal?: AbortSignal): Promise<Place>;
}

export async function placeOf(
  options: { readonly target?: TargetLike; readonly remote?: string | URL; readonly signal?: AbortSignal },
): Promise<Place> {
  const description = options.target ?? Target.current() ?? "wasm";
  if (options.remote !== undefined) {
    // Only those who tune remotely fetch that code, or find it in their bundles.
    const { remotePlace } = await importUrl<RemoteTuning>(new URL(REMOTE_TUNING, import.meta.url));
    return await remotePlace(options.remote, description, options.signal);
  }
  const device = isWebGpuTarget(description) ? await deviceFor(undefined) : undefined;
  const runner = runInWorker();
  return {
    target: device ? webGpuTarget(device, description) : Target.from(description),
    machine: device?.adapter ?? thisMachine(),
    runner,
    width: 1,
    [Symbol.asyncDispose]: () => Promise.resolve(runner[Symbol.dispose]()),
  };
}
