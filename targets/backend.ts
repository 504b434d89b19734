// What turns a scheduled function into something that runs. A target's kind picks it.

import type { HostFunctions, PrimFunc } from "../tir/mod.ts";
import type { Kernel } from "./runtime/kernel.ts";
import type { Target, TargetLike } from "./target.ts";

/**
 * A code generator and its runtime. `Image` is the compiled code as plain data.
 *
 * @example
 * ```ts
 * import { type Backend, build, Target, te, tir } from "../mod.ts";
 *
 * const interpreting: Backend<tir.PrimFunc> = {
 *   name: "interpreter",
 *   lower: (func) => tir.transform.simplify(func),
 *   emit: (func) => ({ image: func, source: () => tir.print(func) }),
 *   load: (func) => ({ run: (...inputs) => Promise.resolve(tir.interpret(func, ...inputs as never[]) as never) }),
 * };
 * Target.registerKind({ name: "interpreted", backend: interpreting });
 *
 * const kernel = await build(te.createPrimFunc([te.compute([3], (i) => i.mul(i))]), { target: "interpreted" });
 * console.log((await kernel.run())[0].data); // 0, 1, 4
 * ```
 */
export interface Backend<Image = unknown, Device = unknown> {
  /** For messages. Weft's own are "wasm" and "webgpu". */
  readonly name: string;
  /** Checks or finds the device, and fills in what it knows of the target. By default, both are taken as given. */
  open?(description: TargetLike, device: unknown): Opened<Device> | Promise<Opened<Device>>;
  /** Runs the passes that take a function with blocks to what `emit` reads. */
  lower(func: PrimFunc, target: Target): PrimFunc;
  /** Generates the code. `source` gives it as text. */
  emit(lowered: PrimFunc, target: Target): { readonly image: Image; source(): string };
  /** Makes the code callable. Of a kernel's members, only `run` is required. */
  load(image: Image, on: Opened<Device> & { readonly functions?: HostFunctions }): Loaded | Promise<Loaded>;
  /** What a model's compiler must know of it. Without this, it can run kernels but no model. */
  readonly traits?: BackendTraits;
}

type Loaded = Pick<Kernel, "run"> & Partial<Kernel>;

/** A device, and the target that makes the most of it. */
export interface Opened<Device = unknown> {
  readonly target: Target;
  readonly device: Device;
}

/** How back ends differ, as far as graphs are concerned. */
export interface BackendTraits {
  readonly hasFloat64: boolean;
  /** Whether all tensors lie in one memory that the host can read. They can then share an arena, and be packed early. */
  readonly hasLinearMemory: boolean;
  /** How many tensors one kernel can read. */
  maxInputs(target: Target): number;
}
