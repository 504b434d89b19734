import type { Block, Buffer, For, PrimFunc, Stmt } from "../../tir/mod.ts";
import { buffersRead, buffersWritten, constantValue, isNothing, sizeVariables, statementsOf } from "../../tir/mod.ts";
import { type DeviceKernel, type DeviceProgram, type DeviceStep, kernelsOf, type Triple } from "./device_program.ts";
import { partsOf } from "./kernel_parts.ts";

/** Reads a function that has been lowered for WebGPU as dispatches, and loops on the host. */
export function splitHostDevice(func: PrimFunc): DeviceProgram {
  const storage = new Set([...func.params, ...func.scratch]);
  const steps = stepsOf(func.body, storage);
  const used = new Set(kernelsOf(steps).flatMap(({ reads, writes }) => [...reads, ...writes]));
  const temporaries = func.scratch.filter((buffer) => used.has(buffer));
  return { func, sizes: sizeVariables(func), temporaries, preconditions: func.preconditions, steps };
}

function stepsOf(body: Stmt, storage: ReadonlySet<Buffer>): DeviceStep[] {
  return statementsOf(body).flatMap((stmt): DeviceStep[] => {
    if (stmt.kind === "block") return isNothing(stmt.body) ? [] : [kernelOf(stmt, storage)];
    if (stmt.kind !== "for") throw new Error(`The host cannot run a ${stmt.kind}. Run outlineKernels first`);
    return [{ kind: "hostLoop", variable: stmt.variable, extent: stmt.extent, steps: stepsOf(stmt.body, storage) }];
  });
}

function kernelOf(kernel: Block, storage: ReadonlySet<Buffer>): DeviceKernel {
  const { grid, workgroup, shared, body } = partsOf(kernel);
  const each = <T>([x, y, z]: Triple<For>, read: (loop: For) => T): Triple<T> => [read(x), read(y), read(z)];
  const stored = (buffers: Set<Buffer>): Buffer[] =>
    [...new Set([...buffers].map((buffer) => buffer.viewOf ?? buffer))].filter((buffer) => storage.has(buffer));
  const reads = stored(buffersRead(body));
  const writes = stored(buffersWritten(body));
  return {
    kind: "kernel",
    name: writes.map(({ name }) => name).join("_") || kernel.name,
    workgroupSize: each(workgroup, ({ extent }) => constantValue(extent)!),
    grid: each(grid, ({ extent }) => extent),
    blockIdx: each(grid, ({ variable }) => variable),
    threadIdx: each(workgroup, ({ variable }) => variable),
    reads: reads.filter((buffer) => !writes.includes(buffer)),
    writes,
    shared,
    body,
    sharesStorage: kernel.annotations?.sharesStorage === true,
  };
}
