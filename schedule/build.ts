import { PassContext, type PassContextOptions, withCapturedContext } from "../tir/core/pass_context.ts";
import type { DType } from "../tir/dtype.ts";
import type { PrimFunc } from "../tir/stmt.ts";
import { lowerScheduled } from "../targets/lower.ts";
import type { WasmDevice } from "../targets/runtime/wasm_device.ts";
import { loadWasmKernel, type WasmKernel } from "../targets/runtime/wasm_kernel.ts";
import { Target, type TargetLike } from "../targets/target.ts";
import { generateWasm, type WasmOutput } from "../targets/wasm/codegen.ts";
import { wasmOptions } from "../targets/wasm/options.ts";
import { printModule } from "../targets/wasm/text.ts";
import { defaultSchedule } from "./auto/default_schedule.ts";
import { Schedule } from "./schedule.ts";

/** What can be built: a function, which gets the target's default schedule, or a schedule as it stands. */
export type Buildable<Outputs extends readonly DType[] = readonly DType[]> = PrimFunc<Outputs> | Schedule<Outputs>;

/** Where a function is to run. */
export interface TargetOption {
  /** By default the current target, and outside any target's scope, "wasm". */
  readonly target?: TargetLike;
}

/** The options of {@link lower}. */
export interface LowerOptions extends TargetOption {
  /** Which passes run, and who watches them. By default, the context that is current at the call. */
  readonly passContext?: PassContext | PassContextOptions;
}

/** The options of {@link build}. */
export interface BuildOptions extends LowerOptions {
  /** The device whose arrays the kernel takes. By default, the one that all kernels share. */
  readonly device?: WasmDevice;
}

/** A kernel that was compiled in this process. */
export type BuiltKernel<Outputs extends readonly DType[] = readonly DType[]> = WasmKernel<Outputs> & {
  /** The generated code, in the Wasm text format. */
  source(): string;
};

/**
 * Compiles a function and loads it, ready to run.
 *
 * @example
 * ```ts
 * import { build, te } from "../mod.ts";
 *
 * const X = te.placeholder([3]);
 * const kernel = await build(te.createPrimFunc([X, te.compute([3], (i) => X(i).mul(2))]), { target: "wasm" });
 * const [doubled] = await kernel.run({ data: Float32Array.of(1, 2, 3), shape: [3] });
 * console.log(doubled.data); // 2, 4, 6
 * ```
 */
export function build<Outputs extends readonly DType[]>(
  program: Buildable<Outputs>,
  options: BuildOptions = {},
): Promise<BuiltKernel<Outputs>> {
  return withCapturedContext(options?.passContext, async (context) => {
    const target = targetOf(options, ["target", "device", "passContext"]);
    const { image, module } = context.scope(() => compileWasm(program, target));
    const { threads } = wasmOptions(target);
    const kernel = await loadWasmKernel<Outputs>(image, { threads, device: options.device });
    return Object.assign(kernel, { source: () => printModule(module) });
  });
}

/**
 * The schedule that {@link build} would give a function. Print it, read its trace, or go on scheduling from there.
 *
 * @example
 * ```ts
 * import { autoSchedule, te, tir } from "../mod.ts";
 *
 * const X = te.placeholder([1000]);
 * const func = te.createPrimFunc([X, te.compute([1000], (i) => tir.exp(X(i)))]);
 * console.log(tir.print(autoSchedule(func, { target: "wasm" }).func));
 * ```
 */
export function autoSchedule<Outputs extends readonly DType[]>(
  func: PrimFunc<Outputs>,
  options: TargetOption = {},
): Schedule<Outputs> {
  const target = targetOf(options, ["target"]);
  const schedule = new Schedule(func);
  target.scope(() => defaultSchedule(schedule, target));
  return schedule;
}

/**
 * What the code generator is given: flat buffers, vectors, and no blocks.
 *
 * @example
 * ```ts
 * import { lower, te, tir } from "../mod.ts";
 *
 * const X = te.placeholder([10]);
 * console.log(tir.print(lower(te.createPrimFunc([X, te.compute([10], (i) => X(i).add(1))]))));
 * ```
 */
export function lower<Outputs extends readonly DType[]>(
  program: Buildable<Outputs>,
  options: LowerOptions = {},
): PrimFunc<Outputs> {
  const target = targetOf(options, ["target", "passContext"]);
  if (!(program instanceof Schedule) && program?.kind !== "primFunc") {
    throw new TypeError("Expected a PrimFunc or a Schedule. To make one from tensors, call te.createPrimFunc");
  }
  const { func } = program instanceof Schedule ? program : autoSchedule(program, { target });
  const context = PassContext.from(options.passContext);
  return context.scope(() => target.scope(() => lowerScheduled(func))) as PrimFunc<Outputs>;
}

/** Compiles without loading. */
export function compileWasm(program: Buildable, targetLike: TargetLike): WasmOutput {
  const target = Target.from(targetLike);
  return target.scope(() => generateWasm(lower(program, { target }), target));
}

function targetOf(options: TargetOption, known: readonly string[]): Target {
  if (typeof options !== "object" || options === null || options instanceof Target) {
    throw new TypeError(`Expected options, as in { target: "wasm" }`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown) throw new TypeError(`Unknown option "${unknown}". The options are ${known.join(", ")}`);
  return Target.from(options.target ?? Target.current() ?? "wasm");
}
