import { lowerForWasm } from "../../targets/lower.ts";
import type { WasmImage } from "../../targets/runtime/image.ts";
import type { WasmDevice } from "../../targets/runtime/wasm_device.ts";
import { loadWasmKernel, type WasmKernel } from "../../targets/runtime/wasm_kernel.ts";
import { deviceFor, type WebGpuDevice } from "../../targets/runtime/webgpu/device.ts";
import type { WebGpuImage } from "../../targets/runtime/webgpu/image.ts";
import { loadWebGpuKernel, type WebGpuKernel } from "../../targets/runtime/webgpu/kernel.ts";
import { dispatchesOf } from "../../targets/runtime/webgpu/program.ts";
import { Target, type TargetLike } from "../../targets/target.ts";
import { generateWasm, type WasmOutput } from "../../targets/wasm/codegen.ts";
import type { Module } from "../../targets/wasm/module.ts";
import { wasmOptions } from "../../targets/wasm/options.ts";
import { printModule } from "../../targets/wasm/text.ts";
import { webGpuTarget } from "../../targets/webgpu/device_target.ts";
import { lowerForWebGpu, lowerToKernels } from "../../targets/webgpu/lower.ts";
import { generateWgsl } from "../../targets/webgpu/wgsl/generate.ts";
import { PassContext, withCapturedContext } from "../../tir/core/pass_context.ts";
import type { DType } from "../../tir/dtype.ts";
import type { PrimFunc } from "../../tir/stmt.ts";
import { defaultSchedule } from "../auto/default_schedule.ts";
import { sizeVersionsOf, withSizeVersions } from "../auto/size_versions.ts";
import {
  type BuildOptions,
  describedTarget,
  isWebGpuTarget,
  type LowerOptions,
  type OptionsFor,
  type TargetOption,
  wasmDeviceIn,
  webGpuDeviceIn,
} from "./options.ts";
import { explain, type Explanation, type Scheduled, unmetModes } from "./explain/mod.ts";
import { Schedule } from "../schedule.ts";
import { type Database, scheduleFrom } from "./database/database.ts";
import { toDatabase } from "./database/file.ts";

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
export function build(program: Buildable, options: BuildOptions = {}): Promise<BuiltKernel | BuiltWebGpuKernel> {
  return withCapturedContext<BuiltKernel | BuiltWebGpuKernel>(options?.passContext, (context) => {
    const target = describedTarget(options, ["target", "device", "functions", "passContext", "database", "onWarning"]);
    return (isWebGpuTarget(target) ? buildWebGpu : buildWasm)(program, target, options, context);
  });
}

async function buildWasm(
  program: Buildable,
  description: TargetLike,
  options: BuildOptions,
  context: PassContext,
): Promise<BuiltKernel> {
  const target = Target.from(description);
  const device = wasmDeviceIn(options);
  const scheduleFor = captureSchedule(program);
  const database = options.database === undefined ? undefined : await toDatabase(options.database);
  const scheduled = context.scope(() => scheduleFor(target, database));
  const { images: [image], module } = context.scope(() => linkWasm([scheduled.func], target));
  for (const warning of unmetModes(scheduled.general)) (options.onWarning ?? console.warn)(warning);
  const { threads } = wasmOptions(target);
  const kernel = await loadWasmKernel(image, { threads, device, functions: options.functions });
  const source = (): string => printModule(module);
  return Object.assign(kernel, { target, source, explain: () => explain(scheduled, target) });
}

async function buildWebGpu(
  program: Buildable,
  description: TargetLike,
  options: BuildOptions,
  context: PassContext,
): Promise<BuiltWebGpuKernel> {
  // The target has to wait for the device, and the caller may go on scheduling meanwhile.
  const scheduleFor = captureSchedule(program);
  const device = await deviceFor(webGpuDeviceIn(options));
  const target = webGpuTarget(device, description);
  const database = await toDatabase(options.database);
  const scheduled = context.scope(() => scheduleFor(target, database));
  const image = context.scope(() => generateWebGpu(scheduled.func, target));
  const source = (): string => dispatchesOf(image.steps).map(({ code }) => code).join("\n");
  const kernel = await loadWebGpuKernel(image, { device });
  return Object.assign(kernel, { target, source, explain: () => explain(scheduled, target) });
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
  const target = Target.from(describedTarget(options, ["target"]));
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
  const target = Target.from(describedTarget(options, ["target", "passContext"]));
  const func = captureFunc(program)(target);
  return PassContext.from(options.passContext).scope(() =>
    isWebGpuTarget(target) ? lowerToKernels(func, target) : lowerForWasm(func, target)
  ) as PrimFunc<Outputs>;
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
  const target = Target.from(describedTarget({ target: "webgpu", ...options }, ["target"]));
  lowerForWebGpu(captureFunc(program)(target), target);
}

/** Compiles under the current pass context, without loading. `loadWasmKernel` takes the image. */
export function compileWasm(program: Buildable, targetLike: TargetLike): { module: Module; image: WasmImage } {
  const target = Target.from(targetLike);
  const { module, images: [image] } = linkWasm([captureFunc(program)(target)], target);
  return { module, image };
}

/**
 * Compiles under the current pass context, without loading, and so with no device: `webGpuTarget` gives the target that
 * makes the most of one. `loadWebGpuKernel` takes the image.
 */
export function compileWebGpu(program: Buildable, targetLike: TargetLike): WebGpuImage {
  const target = Target.from(targetLike);
  return generateWebGpu(captureFunc(program)(target), target);
}

function generateWebGpu(func: PrimFunc, target: Target): WebGpuImage {
  return target.scope(() => generateWgsl(lowerForWebGpu(func, target), target));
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
    const isOwnDefault = !tuned && target.keys.includes("cpu") && !isWebGpuTarget(target);
    const versions = isOwnDefault ? sizeVersionsOf(program) : [];
    return { original: program, general, versions, func: withSizeVersions(program, general, versions, byDefault) };
  };
}

/** Compiles a function that has been scheduled already. */
export function compileScheduled(func: PrimFunc, target: Target): WasmImage | WebGpuImage {
  return isWebGpuTarget(target) ? generateWebGpu(func, target) : linkWasm([func], target).images[0];
}

/** Compiles functions that have been scheduled already into one module. */
export function linkWasm(funcs: readonly PrimFunc[], target: Target): WasmOutput {
  return target.scope(() => generateWasm(funcs.map((func) => lowerForWasm(func, target)), target));
}
