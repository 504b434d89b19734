import type { WasmDevice } from "../../../targets/runtime/mod.ts";
import { type Artifact, Bench, type Effort, type Timing, type Workload } from "./bench.ts";

/** A runner on this thread, in the shared Wasm memory unless it is given a `device`. Nothing can stop a candidate that hangs. */
export function runHere({ device }: { readonly device?: WasmDevice } = {}): Disposable & {
  apply(workload: Workload, artifact: Artifact, effort: Effort): Promise<Timing>;
} {
  let bench: Bench | undefined;
  const close = (): void => bench = void bench?.[Symbol.dispose]();
  return {
    async apply(workload, artifact, effort) {
      if (bench?.workload.id !== workload.id) close();
      bench ??= await Bench.open(workload, device);
      return await bench.measure(artifact, effort);
    },
    [Symbol.dispose]: close,
  };
}
