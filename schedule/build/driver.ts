import type { Backend, TargetLike, WasmOutput } from "../../targets/mod.ts";
import { backendOf, generate, generateWasm, lowerForWasm, lowerForWebGpu, Target, WASM } from "../../targets/mod.ts";
import type {
  WasmDevice,
  WasmImage,
  WasmKernel,
  WebGpuDevice,
  WebGpuImage,
  WebGpuKernel,
} from "../../targets/runtime/mod.ts";
import { type DType, PassContext, type PrimFunc, withCapturedContext } from "../../tir/mod.ts";
import { defaultSchedule } from "../auto/default_schedule.ts";
import { sizeVersionsOf, withSizeVersions } from "../auto/size_versions.ts";
import { Schedule } from "../schedule.ts";
import { type Database, scheduleFrom } from "./database/database.ts";
import { toDatabase } from "./database/file.ts";
import { explain, type Explanation, type Scheduled, warningsOf } from "./explain/mod.ts";
import type { BuildOptions, LowerOptions, OptionsFor, TargetOption } from "./options.ts";
import { describedTarget } from "./options.ts";

/** What can be built: a function, which gets the target's default schedule, or a schedule as it stands. */
export type Buildable<Outputs extends readonly DType[] = readonly DType[]> = PrimFunc<Outputs> | Schedule<Outputs>;

/** What a kernel has for being compiled in this process. */
interface Built {
  /** What it was compiled for. On WebGPU, the device's limits and features are filled in. */
  readonly target: Target;
  /** The generated code: the Wasm text format, or the WGSL of each dispatch in turn. */
  source(): string;
  /**
   * For each stage: its lanes, tile, threads, gathers and run-time checks, and each fast path that it missed, with the
   * reason and what to change. It is a view, like those of `show`.
   *
   * @example
   * ```ts
   * import { build, te } from "../../mod.ts";
   *
   * const A = te.placeholder([te.sizeVar("n")], { dtype: "uint8" });
   * const kernel = await build(te.createPrimFunc([A, te.compute(A.shape, (i) => A(i).add(1))]));
   * console.log(kernel.explain());
   * console.log(kernel.explain().stages[0].lanes); // 16
   * ```
   */
  explain(): Explanation;
}

/** What {@link build} gives for a Wasm target. */
export type BuiltKernel<Outputs extends readonly DType[] = readonly DType[]> = WasmKernel<Outputs> & Built;

/** What {@link build} gives for a WebGPU target. */
export type BuiltWebGpuKernel<Outputs extends readonly DType[] = readonly DType[]> = WebGpuKernel<Outputs> & Built;

/**
 * Compiles a function to Wasm and loads it, ready to run.
 *
 * @example
 * ```ts
 * import { build, te } from "../../mod.ts";
 *
 * const X = te.placeholder([3]);
 * const kernel = await build(te.createPrimFunc([X, te.compute([3], (i) => X(i).mul(2))]), { target: "wasm" });
 * const [doubled] = await kernel.run({ data: Float32Array.of(1, 2, 3), shape: [3] });
 * console.log(doubled.data); // 2, 4, 6
 * ```
 */
export function build<Outputs extends readonly DType[]>(
  program: Buildable<Outputs>,
  options: OptionsFor<"wasm", WasmDevice>,
): Promise<BuiltKernel<Outputs>>;
/**
 * Compiles a function to WGSL, for the limits and features of the device, and loads it there.
 *
 * @example
 * ```ts
 * import { build, te } from "../../mod.ts";
 *
 * if (await navigator.gpu.requestAdapter()) {
 *   const X = te.placeholder([3]);
 *   const kernel = await build(te.createPrimFunc([X, te.compute([3], (i) => X(i).mul(2))]), { target: "webgpu" });
 *   console.log(kernel.device.adapter, await kernel.run({ data: Float32Array.of(1, 2, 3), shape: [3] }));
 * }
 * ```
 */
export function build<Outputs extends readonly DType[]>(
  program: Buildable<Outputs>,
  options: OptionsFor<"webgpu", WebGpuDevice | GPUDevice>,
): Promise<BuiltWebGpuKernel<Outputs>>;
/**
 * Compiles and loads a function for a target that is known only at run time. `backend` tells the two kinds apart.
 *
 * @example
 * ```ts
 * import { build, te } from "../../mod.ts";
 *
 * const X = te.placeholder([3]);
 * const target = await navigator.gpu.requestAdapter() ? "webgpu" : "wasm";
 * const kernel = await build(te.createPrimFunc([X, te.compute([3], (i) => X(i).mul(2))]), { target });
 * console.log(kernel.backend === "wasm" ? kernel.threads : kernel.device.adapter);
 * ```
 */
export function build<Outputs extends readonly DType[]>(
  program: Buildable<Outputs>,
  options?: BuildOptions,
): Promise<BuiltKernel<Outputs> | BuiltWebGpuKernel<Outputs>>;
export function build(program: Buildable, options: BuildOptions = {}): Promise<Built> {
  return withCapturedContext(options?.passContext, async (context) => {
    const known = ["target", "device", "functions", "passContext", "database", "onWarning"] as const;
    const description = describedTarget("build", options, known);
    const backend = backendOf(description);
    // The target may have to wait for the device, and the caller may go on scheduling meanwhile.
    const scheduleFor = captureSchedule(program);
    const opening = backend.open?.(description, options.device) ??
      { target: Target.from(description), device: options.device };
    const { target, device } = opening instanceof Promise ? await opening : opening;
    const database = options.database === undefined ? undefined : await toDatabase(options.database);
    const scheduled = context.scope(() => scheduleFor(target, database));
    const { image, source } = context.scope(() => generate(backend, scheduled.func, target));
    for (const warning of warningsOf(scheduled, target)) (options.onWarning ?? console.warn)(warning);
    const kernel = await backend.load(image, { target, device, functions: options.functions });
    return Object.assign(kernel, { target, source, explain: () => explain(scheduled, target) });
  });
}

/**
 * The schedule that {@link build} would give a function. Print it, read its trace, or go on scheduling from there.
 *
 * @example
 * ```ts
 * import { autoSchedule, te, tir } from "../../mod.ts";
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
  const target = Target.from(describedTarget("autoSchedule", options, ["target"]));
  const schedule = new Schedule(func);
  target.scope(() => defaultSchedule(schedule, target));
  return schedule;
}

/**
 * What the code generator is given: flat buffers and vectors. For WebGPU, which needs no device here, each dispatch is
 * a block. For Wasm there are none.
 *
 * @example
 * ```ts
 * import { lower, te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([10]);
 * const func = te.createPrimFunc([X, te.compute([10], (i) => X(i).add(1))]);
 * for (const target of ["wasm", "webgpu"]) console.log(tir.print(lower(func, { target })));
 * ```
 */
export function lower<Outputs extends readonly DType[]>(
  program: Buildable<Outputs>,
  options: LowerOptions = {},
): PrimFunc<Outputs> {
  const target = Target.from(describedTarget("lower", options, ["target", "passContext"]));
  const func = captureFunc(program)(target);
  const context = PassContext.from(options.passContext);
  return context.scope(() => target.scope(() => backendOf(target).lower(func, target))) as PrimFunc<Outputs>;
}

/**
 * Throws, with the reason and a way out, unless every dispatch keeps within a WebGPU target's limits and has its barriers
 * where WGSL allows them. It needs no device. {@link build} makes the same checks.
 *
 * @example
 * ```ts
 * import { Schedule, te, verifyGpuCode } from "../../mod.ts";
 *
 * const sch = new Schedule(te.createPrimFunc([te.compute([512], (i) => i, { name: "I" })]));
 * sch.bind(sch.getLoops(sch.getBlock("I"))[0], "threadIdx.x");
 * verifyGpuCode(sch, { target: "webgpu -max-compute-invocations-per-workgroup=512 -max-compute-workgroup-size-x=512" });
 * ```
 */
export function verifyGpuCode(program: Buildable, options: TargetOption = {}): void {
  const target = Target.from(describedTarget("verifyGpuCode", { target: "webgpu", ...options }, ["target"]));
  lowerForWebGpu(captureFunc(program)(target), target);
}

/** Compiles under the current pass context, without loading, and so with no device. */
export function compile<Image>(
  backend: Backend<Image>,
  program: Buildable,
  description: TargetLike,
): ReturnType<typeof generate<Image>> {
  const target = Target.from(description);
  return generate(backend, captureFunc(program)(target), target);
}

/** The function to lower for any target: a schedule's, as it stands now, or else that of the default schedule. */
export function captureFunc(program: Buildable): (target: Target, database?: Database) => PrimFunc {
  const scheduleFor = captureSchedule(program);
  return (target, database) => scheduleFor(target, database).func;
}

/** The same, with all that `explain` tells of it. */
export function captureSchedule(program: Buildable): (target: Target, database?: Database) => Scheduled {
  if (program instanceof Schedule) {
    const { func } = program;
    return () => ({ original: func, general: func, versions: [], func });
  }
  if (program?.kind !== "primFunc") {
    throw new TypeError("Expected a PrimFunc or a Schedule. To make one from tensors, call te.createPrimFunc");
  }
  return (target, database) => {
    const byDefault = (func: PrimFunc): PrimFunc => autoSchedule(func, { target }).func;
    const tuned = scheduleFrom(database, program, target)?.func;
    const general = tuned ?? byDefault(program);
    const versions = !tuned && backendOf(target) === WASM ? sizeVersionsOf(program) : [];
    return { original: program, general, versions, func: withSizeVersions(program, general, versions, byDefault) };
  };
}

/** Compiles a function that has been scheduled already. */
export function compileScheduled(func: PrimFunc, target: Target): WasmImage | WebGpuImage {
  return generate(backendOf(target), func, target).image as WasmImage | WebGpuImage;
}

/** Compiles functions that have been scheduled already into one module. */
export function linkWasm(funcs: readonly PrimFunc[], target: Target): WasmOutput {
  return target.scope(() => generateWasm(funcs.map((func) => lowerForWasm(func, target)), target));
}
