// What an image's steps come to for one set of sizes. Whatever can be refused is refused here, before any is queued.

import type { Binding } from "../arguments.ts";
import type { SizeFormula } from "../image.ts";
import { evaluateFormula, type Sizes } from "../size_formula.ts";
import type { Context } from "./context.ts";
import type { ArrayNumber, DispatchStep, Step, WebGpuImage } from "./image.ts";

/** The most dispatches and copies in one call. Only a host loop, as in a scan, makes many. */
const MAX_STEPS = 2 ** 20;

export interface PlannedDispatch {
  readonly kind: "dispatch";
  readonly step: DispatchStep;
  readonly uniforms: readonly number[];
  readonly grid: readonly [number, number, number];
}

export interface PlannedCopy {
  readonly kind: "copy";
  readonly from: ArrayNumber;
  readonly fromOffset: number;
  readonly to: ArrayNumber;
  readonly toOffset: number;
  readonly bytes: number;
}

export interface DispatchPlan extends Binding {
  readonly temporaries: readonly { readonly bytes: number; readonly subject: string }[];
  /** With loops unrolled, and without steps that have nothing to do. */
  readonly steps: readonly (PlannedDispatch | PlannedCopy)[];
}

export function planCall(image: WebGpuImage, { sizes, types }: Binding, context: Context): DispatchPlan {
  const kernel = `"${image.signature.name}"`;
  const refuse = (problem: string): never => {
    throw new RangeError(`Kernel ${kernel}: ${problem}`);
  };
  for (const { holds, message } of image.checks) {
    if (evaluateFormula(holds, sizes)) continue;
    refuse(message.map((part) => typeof part === "string" ? part : evaluateFormula(part, sizes)).join(""));
  }
  const temporaries = image.temporaries.map(({ name, bytes }) => {
    const subject = `Temporary "${name}" of kernel ${kernel}`;
    return { bytes: context.checkSize(evaluateFormula(bytes, sizes), subject), subject };
  });
  const steps = unroll(image.steps, sizes, refuse);
  const limit = context.gpu.limits.maxComputeWorkgroupsPerDimension!;
  for (const step of steps) {
    if (step.kind !== "dispatch" || Math.max(...step.grid) <= limit) continue;
    refuse(`it needs ${step.grid.join("×")} workgroups, but the device allows ${limit} a dimension. Use smaller sizes`);
  }
  return { sizes, types, temporaries, steps };
}

function unroll(steps: readonly Step[], sizes: Sizes, refuse: (problem: string) => never): DispatchPlan["steps"] {
  const planned: (PlannedDispatch | PlannedCopy)[] = [];
  let budget = MAX_STEPS;
  const visit = (step: Step, sizes: Sizes): void => {
    const value = (formula: SizeFormula): number => evaluateFormula(formula, sizes);
    if (step.kind === "dispatch") {
      const [x, y, z] = step.grid.map(value);
      if (Math.min(x, y, z) < 1) return;
      planned.push({ kind: "dispatch", step, uniforms: step.uniforms.map(value), grid: [x, y, z] });
    } else if (step.kind === "copy") {
      const [fromOffset, toOffset, bytes] = [step.fromOffset, step.toOffset, step.bytes].map(value);
      if (bytes > 0) planned.push({ ...step, fromOffset, toOffset, bytes });
    } else {
      const extent = Math.max(0, value(step.extent));
      budget -= extent * step.steps.length;
      if (budget < 0) refuse("its loops would take more than 2^20 dispatches. Use smaller sizes, or Wasm");
      for (let turn = 0; turn < extent; turn++) for (const inner of step.steps) visit(inner, [...sizes, turn]);
    }
  };
  for (const step of steps) visit(step, sizes);
  return planned;
}
