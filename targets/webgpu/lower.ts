// The passes that take a scheduled function to dispatches.

import { type PrimFunc, type PrimFuncPass, primFuncPass, sequential } from "../../tir/mod.ts";
import * as pass from "../../tir/transform/api.ts";
import { expandTiles, lowerIntrinsics, TO_LOOPS } from "../lower.ts";
import { Target } from "../target.ts";
import type { DeviceProgram } from "./device_program.ts";
import { mostThreadsInRow, type WebGpuOptions, webGpuOptions } from "./options.ts";
import { assignMemory } from "./passes/assign_memory.ts";
import { bindIndependentLoops } from "./passes/bind_loops.ts";
import { lowerCrossThreadReductions } from "./passes/cross_thread_reduction.ts";
import { dropHints } from "./passes/drop_hints.ts";
import { fitMemory } from "./passes/fit_memory.ts";
import { hoistThreadLoops } from "./passes/hoist_thread_loops.ts";
import { insertBarriers } from "./passes/insert_barriers.ts";
import { isolateTasks } from "./passes/isolate_tasks.ts";
import { mergeThreadLoops } from "./passes/merge_threads.ts";
import { outlineKernels } from "./passes/outline_kernels.ts";
import { refuseUnsupported } from "./passes/refuse_unsupported.ts";
import { splitHostDevice } from "./split_host_device.ts";
import { verifyGpuCode } from "./verify.ts";

/** WGSL's widest vector. */
const LANES = 4;

function own(name: string, rewrite: (func: PrimFunc, options: WebGpuOptions) => PrimFunc): PrimFuncPass {
  return primFuncPass(name, (func) => rewrite(func, webGpuOptions(Target.current()!)), { essential: true });
}

function passesFor(keepFloat16: boolean): PrimFuncPass {
  return sequential([
    // From blocks to plain loops.
    pass.guardIndices,
    own("dropHints", dropHints),
    own("lowerCrossThreadReductions", (func, options) => lowerCrossThreadReductions(func, options.subgroups)),
    own("hoistThreadLoops", hoistThreadLoops),
    TO_LOOPS,
    own("refuseUnsupported", refuseUnsupported),
    // Storage, and a grid for each nest.
    pass.narrowIndices,
    pass.placeAllocations,
    // Under a tail's guard, simplifying may write a reader's index unlike its writer's, and hide that they are the same.
    pass.compactBuffers,
    pass.simplify,
    pass.compactBuffers,
    pass.injectDoubleBuffers,
    own("bindIndependentLoops", (func, options) => bindIndependentLoops(func, mostThreadsInRow(options))),
    pass.flattenBuffers,
    pass.simplify,
    pass.injectVirtualThreads,
    // From loops over threads to the program of one thread.
    own("outlineKernels", outlineKernels),
    own("isolateTasks", isolateTasks),
    own("assignMemory", assignMemory),
    own("insertBarriers", insertBarriers),
    own("mergeThreadLoops", mergeThreadLoops),
    // Tiles become straight-line vector code.
    pass.stripMine(LANES),
    pass.simplify,
    pass.tightenLoops,
    expandTiles(),
    // What the device lacks is decomposed.
    own("fitMemory", (func, options) => fitMemory(func, options.maxComputeWorkgroupStorageSize)),
    pass.legalizeHalfFloats({ keepFloat16 }),
    lowerIntrinsics,
  ], { name: "lowerForWebGpu" });
}

// Made at once, so that a context knows their names before anything has been lowered.
const [WITHOUT_F16, WITH_F16] = [false, true].map(passesFor);

/** Lowers a function as it stands, with no scheduling, under the current pass context. Each kernel is then a block. */
export function lowerToKernels(func: PrimFunc, target: Target): PrimFunc {
  return target.scope(() => (webGpuOptions(target).shaderF16 ? WITH_F16 : WITHOUT_F16)(func));
}

/** Lowers a function to dispatches, and checks them against the target's limits. */
export function lowerForWebGpu(func: PrimFunc, target: Target): DeviceProgram {
  return toDeviceProgram(lowerToKernels(func, target), target);
}

export function toDeviceProgram(lowered: PrimFunc, target: Target): DeviceProgram {
  const program = splitHostDevice(lowered);
  verifyGpuCode(program, webGpuOptions(target));
  return program;
}
