// From a program that a GPU can run to its image: a shader for each kernel, and the host's steps round them.

import type { Analyzer, Assert, Buffer, Var } from "../../../tir/mod.ts";
import { analyzerFor, int32, seq, variable } from "../../../tir/mod.ts";
import type { CopyStep, ShaderBinding, SizeCheck, Step, Temporary, WebGpuImage } from "../../runtime/webgpu/image.ts";
import { signatureOf } from "../../signature.ts";
import type { Target } from "../../target.ts";
import { type DeviceKernel, type DeviceProgram, type DeviceStep, kernelsOf } from "../device_program.ts";
import { type WebGpuOptions, webGpuOptions } from "../options.ts";
import { markAlignedAccesses } from "./aligned_accesses.ts";
import { type Group, groupBuffers } from "./bindings.ts";
import { canFail, Failures, loopsOnData } from "./failures.ts";
import { byteCountOf, formulaOf, tryFormula } from "./formulas.ts";
import { planGrid } from "./grid.ts";
import { writeShader } from "./shader.ts";

/** Generates WGSL from a lowered program. */
export function generateWgsl(program: DeviceProgram, target: Target): WebGpuImage {
  const { func, sizes, preconditions } = program;
  const checks = preconditions.map((precondition) => toSizeCheck(precondition, sizes));
  const onDevice = preconditions.filter((_, i) => !checks[i]);
  const all = [...onDevice.length > 0 ? [checkingKernel(onDevice)] : [], ...program.steps];

  const generator = new StepGenerator({ ...program, steps: all }, webGpuOptions(target));
  const steps = target.scope(() => generator.steps(all, sizes, analyzerFor({ ...func, preconditions })));
  return {
    signature: signatureOf(func),
    features: [...generator.features],
    checks: checks.filter((check) => check !== undefined),
    temporaries: generator.temporaries,
    steps,
    failures: generator.failures.list,
  };
}

function toSizeCheck({ condition, message }: Assert, sizes: readonly Var[]): SizeCheck | undefined {
  const holds = tryFormula(condition, sizes);
  const parts = message.map((part) => typeof part === "string" ? part : tryFormula(part, sizes));
  return holds !== undefined && parts.every((part) => part !== undefined) ? { holds, message: parts } : undefined;
}

/** One thread, to check what the host has no formula for. */
function checkingKernel(preconditions: readonly Assert[]): DeviceKernel {
  const one = int32(1);
  const unused = variable("unused");
  return {
    ...{ kind: "kernel", name: "preconditions", workgroupSize: [1, 1, 1], grid: [one, one, one] },
    ...{ blockIdx: [unused, unused, unused], threadIdx: [unused, unused, unused] },
    ...{ reads: [], writes: [], shared: [], body: seq(preconditions), sharesStorage: false },
  };
}

class StepGenerator {
  readonly failures = new Failures();
  readonly features = new Set<WebGpuImage["features"][number]>();
  readonly temporaries: Temporary[];
  readonly #arrays: readonly Buffer[];
  readonly #paramCount: number;
  readonly #options: WebGpuOptions;
  readonly #canFail: boolean;

  constructor({ func, sizes, temporaries, steps }: DeviceProgram, options: WebGpuOptions) {
    this.temporaries = temporaries.map((buffer) => ({ name: buffer.name, bytes: byteCountOf(buffer, sizes) }));
    this.#arrays = [...func.params, ...temporaries];
    this.#paramCount = func.params.length;
    this.#options = options;
    this.#canFail = kernelsOf(steps).some(({ body }) => canFail(body));
  }

  steps(steps: readonly DeviceStep[], sizes: readonly Var[], analyzer: Analyzer): Step[] {
    return steps.flatMap((step): Step[] => {
      if (step.kind === "kernel") return this.#dispatch(step, sizes, analyzer);
      const inside = analyzer.withRange(step.variable, int32(0), step.extent);
      const inner = this.steps(step.steps, [...sizes, step.variable], inside);
      return [{ kind: "loop", extent: formulaOf(step.extent, sizes), steps: inner }];
    });
  }

  #dispatch(lowered: DeviceKernel, sizes: readonly Var[], analyzer: Analyzer): Step[] {
    const kernel = withAlignmentsMarked(lowered, analyzer);
    const options = this.#options;
    const heedsFailures = this.#canFail && loopsOnData(kernel.body);
    const hasStatus = heedsFailures || canFail(kernel.body);
    const groups = groupBuffers(kernel, sizes, options.maxStorageBuffersPerShaderStage - Number(hasStatus));
    const grid = planGrid(kernel, sizes, analyzer, options.maxComputeWorkgroupsPerDimension);
    const { code, uniforms, features } = writeShader({ kernel, sizes, grid, groups, heedsFailures }, this.failures);
    for (const feature of features) this.features.add(feature);

    const bound = groups.map((group) => this.#bind(group));
    const bindings: ShaderBinding[] = bound.map(({ binding }) => binding);
    if (hasStatus) bindings.push({ kind: "status" });
    if (uniforms.length > 0) bindings.push({ kind: "uniforms" });
    return [
      ...bound.flatMap(({ before }) => before),
      { kind: "dispatch", name: kernel.name, code, bindings, uniforms, grid: grid.counts },
      ...bound.flatMap(({ after }) => after),
    ];
  }

  /** Buffers that share a binding are gathered in a temporary, and copied back if they may have changed. */
  #bind({ members, bytes, isWritten }: Group): { binding: ShaderBinding; before: CopyStep[]; after: CopyStep[] } {
    const type = isWritten ? "storage" : "read-only-storage";
    const arrays = members.map(({ buffer }) => this.#arrays.indexOf(buffer));
    if (members.length === 1) return { binding: { kind: "array", array: arrays[0], type }, before: [], after: [] };
    const name = members.map(({ buffer }) => buffer.name).join(" and ");
    const array = this.#paramCount + this.temporaries.push({ name, bytes }) - 1;
    const before = members.map(({ offset, bytes }, i): CopyStep => (
      { kind: "copy", from: arrays[i], fromOffset: 0, to: array, toOffset: offset, bytes }
    ));
    const after = isWritten ? before.map(reversed) : [];
    return { binding: { kind: "array", array, type }, before, after };
  }
}

function reversed({ from, fromOffset, to, toOffset, bytes }: CopyStep): CopyStep {
  return { kind: "copy", from: to, fromOffset: toOffset, to: from, toOffset: fromOffset, bytes };
}

function withAlignmentsMarked(kernel: DeviceKernel, outside: Analyzer): DeviceKernel {
  const inside = [0, 1, 2].reduce((analyzer, axis) =>
    analyzer
      .withRange(kernel.blockIdx[axis], int32(0), kernel.grid[axis])
      .withRange(kernel.threadIdx[axis], int32(0), int32(kernel.workgroupSize[axis])), outside);
  return { ...kernel, body: markAlignedAccesses(kernel.body, inside) };
}
