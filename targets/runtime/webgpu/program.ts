import { type Binding, describeParam } from "../arguments.ts";
import { checkUsage, type GpuRegion } from "./buffers.ts";
import type { Context } from "./context.ts";
import { WebGpuError } from "./error.ts";
import type { DispatchStep, Step, WebGpuImage } from "./image.ts";
import { firstFault, type Outcome } from "./monitor.ts";
import type { Pipeline } from "./pipelines.ts";
import { type DispatchPlan, planCall } from "./plan.ts";
import { decodeStatus } from "./status.ts";

export function dispatchesOf(steps: readonly Step[]): DispatchStep[] {
  return steps.flatMap((step) => {
    if (step.kind === "loop") return dispatchesOf(step.steps);
    return step.kind === "dispatch" ? step : [];
  });
}

/**
 * An image with its shaders compiled. It runs on regions rather than arrays, so an executor can plan each node once,
 * and give one region to nodes of different shapes and dtypes.
 */
export class WebGpuProgram {
  readonly image: WebGpuImage;
  /** How errors refer to each parameter. */
  readonly subjects: readonly string[];
  readonly #context: Context;
  readonly #pipelines: ReadonlyMap<DispatchStep, Pipeline>;

  private constructor(image: WebGpuImage, context: Context, pipelines: ReadonlyMap<DispatchStep, Pipeline>) {
    this.image = image;
    this.subjects = image.signature.params.map((param) => describeParam(image.signature, param));
    this.#context = context;
    this.#pipelines = pipelines;
  }

  static async load(image: WebGpuImage, context: Context): Promise<WebGpuProgram> {
    context.monitor.throwIfLost();
    const missing = image.features.find((feature) => !context.gpu.features.has(feature as GPUFeatureName));
    if (missing) {
      const problem = `Kernel "${image.signature.name}" needs the feature "${missing}", which the device lacks`;
      throw new WebGpuError("unavailable", `${problem}. Build it for a target without that feature`);
    }
    const compiling = dispatchesOf(image.steps).map(async (step) => [step, await context.pipelines.get(step)] as const);
    return new WebGpuProgram(image, context, new Map(await Promise.all(compiling)));
  }

  plan(binding: Binding): DispatchPlan {
    return planCall(this.image, binding, this.#context);
  }

  /** Queues one call, with a region for each parameter. Its outcome, which the outputs get, covers the inputs' too. */
  launch(plan: DispatchPlan, params: readonly GpuRegion[], reword = (fault: Error): Error => fault): Outcome {
    const { queue, monitor } = this.#context;
    monitor.throwIfLost();
    const isUserHeld = params.some(({ allocation }) => allocation.isUserHeld);
    if (isUserHeld) this.#checkCopies(plan, params);
    const isOutput = (i: number): boolean => this.image.signature.params[i].isOutput;
    const outcomes = params.flatMap(({ outcome }, i) => isOutput(i) ? [] : outcome);

    // The user's own commands do not wait for our batch, and a buffer that they have destroyed would spoil all of it.
    if (isUserHeld) queue.flush();
    const temporaries = plan.temporaries.map(({ bytes, subject }) => this.#context.allocate(bytes, subject));
    const queueSteps = (): void => this.#queueSteps(plan, [...params, ...temporaries], outcomes);
    if (this.image.failures.length === 0) queueSteps();
    else {
      const { bytes, outcome } = queue.watchStatus(queueSteps);
      outcomes.push(outcome.then((fault) => {
        const own = fault ? undefined : decodeStatus(this.image, bytes);
        return own ? reword(own) : fault;
      }));
    }
    for (const temporary of temporaries.toReversed()) this.#context.free(temporary);
    if (isUserHeld) queue.flush();

    const outcome = firstFault(outcomes);
    for (const region of params.filter((_, i) => isOutput(i))) region.outcome = outcome;
    return outcome;
  }

  /** Adds the outcome of each batch that the steps land in to `outcomes`. */
  #queueSteps({ steps }: DispatchPlan, regions: readonly GpuRegion[], outcomes: Outcome[]): void {
    const { queue } = this.#context;
    const touched = regions.map(({ allocation }) => allocation);
    for (const step of steps) {
      const outcome = step.kind === "dispatch"
        ? queue.add({ ...step, pipeline: this.#pipelines.get(step.step)!, regions }, touched)
        : queue.copy(
          touched[step.from],
          regions[step.from].offset + step.fromOffset,
          touched[step.to],
          regions[step.to].offset + step.toOffset,
          step.bytes,
        );
      if (outcome !== outcomes.at(-1)) outcomes.push(outcome);
    }
  }

  /** Arrays that share a binding are copied to it or from it, which a user's buffer may not allow. */
  #checkCopies({ steps }: DispatchPlan, params: readonly GpuRegion[]): void {
    for (const step of steps) {
      if (step.kind !== "copy") continue;
      for (const [array, usage] of [[step.from, "COPY_SRC"], [step.to, "COPY_DST"]] as const) {
        if (array < params.length) checkUsage(params[array].allocation.buffer, usage, this.subjects[array]);
      }
    }
  }
}
