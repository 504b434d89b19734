// Turns a batch of commands into one submit.

import { LruCache } from "../../../support/lru_cache.ts";
import { roundUp } from "../../../support/numbers.ts";
import type { Allocation, GpuRegion } from "./buffers.ts";
import { type DispatchStep, type ShaderBinding, STATUS_BYTES } from "./image.ts";
import { type Pipeline, uniformBytes } from "./pipelines.ts";

export interface Dispatch {
  readonly kind: "dispatch";
  readonly step: DispatchStep;
  readonly pipeline: Pipeline;
  /** By the image's array numbers. */
  readonly regions: readonly GpuRegion[];
  readonly uniforms: readonly number[];
  readonly grid: readonly [number, number, number];
}

/** Anything but a dispatch: a copy, for one. */
export interface Transfer {
  readonly kind: "transfer";
  encode(encoder: GPUCommandEncoder): void;
}

export type Command = Dispatch | Transfer;

/** The room for one batch's uniforms. */
export const UNIFORM_BUFFER_BYTES = 256 * 1024;

/** No device asks for offsets to be aligned to more. */
const UNIFORM_ALIGNMENT = 256;

const MAX_BIND_GROUPS = 4096;

/** How much of the uniform buffer a command takes. */
export function uniformSpace(command: Command): number {
  return command.kind === "dispatch" ? roundUp(4 * command.uniforms.length, UNIFORM_ALIGNMENT) : 0;
}

/** The buffers that all of a device's shaders share. */
export interface SharedBuffers {
  readonly uniforms: Allocation;
  readonly status: Allocation;
}

export class Encoder {
  readonly #gpu: GPUDevice;
  readonly #shared: SharedBuffers;
  readonly #uniforms = new Int32Array(UNIFORM_BUFFER_BYTES / 4);
  readonly #bindGroups = new LruCache<GPUBindGroup>(MAX_BIND_GROUPS);

  constructor(gpu: GPUDevice, shared: SharedBuffers) {
    this.#gpu = gpu;
    this.#shared = shared;
  }

  /** Dispatches that follow one another share a compute pass, which `describePass` may give timestamps. */
  submit(commands: readonly Command[], describePass: () => GPUComputePassDescriptor | undefined): void {
    const encoder = this.#gpu.createCommandEncoder();
    let pass: GPUComputePassEncoder | undefined;
    let offset = 0;
    for (const command of commands) {
      if (command.kind === "dispatch") {
        pass ??= encoder.beginComputePass(describePass());
        this.#dispatch(pass, command, offset);
        offset += uniformSpace(command);
      } else {
        pass?.end();
        pass = undefined;
        command.encode(encoder);
      }
    }
    pass?.end();
    const { queue } = this.#gpu;
    if (offset > 0) queue.writeBuffer(this.#shared.uniforms.buffer, 0, this.#uniforms.subarray(0, offset / 4));
    queue.submit([encoder.finish()]);
  }

  /** A group that was made in a failed submit may be invalid for a reason that has passed. */
  forgetBindGroups(): void {
    this.#bindGroups.clear();
  }

  #dispatch(pass: GPUComputePassEncoder, dispatch: Dispatch, uniformOffset: number): void {
    this.#uniforms.set(dispatch.uniforms, uniformOffset / 4);
    pass.setPipeline(dispatch.pipeline.compute);
    pass.setBindGroup(
      0,
      this.#bindGroup(dispatch),
      dispatch.step.bindings.some(({ kind }) => kind === "uniforms") ? [uniformOffset] : [],
    );
    pass.dispatchWorkgroups(...dispatch.grid);
  }

  #bindGroup(dispatch: Dispatch): GPUBindGroup {
    const { pipeline, step } = dispatch;
    const ranges = step.bindings.map((binding) => this.#rangeOf(binding, dispatch));
    const key = `${pipeline.id} ${
      ranges.map(({ allocation, offset, bytes }) => `${allocation.id}@${offset}+${bytes}`)
    }`;
    return this.#bindGroups.get(key, () => {
      const entries = ranges.map(({ allocation: { buffer }, offset, bytes: size }, binding) => (
        { binding, resource: { buffer, offset, size } }
      ));
      return this.#gpu.createBindGroup({ label: step.name, layout: pipeline.layout, entries });
    });
  }

  #rangeOf(binding: ShaderBinding, { step, regions }: Dispatch): Omit<GpuRegion, "outcome"> {
    if (binding.kind === "array") return regions[binding.array];
    const bytes = binding.kind === "status" ? STATUS_BYTES : uniformBytes(step);
    return { allocation: this.#shared[binding.kind], offset: 0, bytes };
  }
}
