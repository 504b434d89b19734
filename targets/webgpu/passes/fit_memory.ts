// Workgroup and private memory are small, and their arrays have constant lengths. A buffer that does not fit there
// becomes a slice, for each workgroup or thread, of a temporary in the device's main memory.

import type { Buffer, For, Index, PrimFunc, Stmt } from "../../../tir/mod.ts";
import {
  bytesOf,
  constantValue,
  int32,
  redirectAccesses,
  rewriteStmt,
  simplify,
  visitStmts,
} from "../../../tir/mod.ts";
import { partsOf, withParts } from "../kernel_parts.ts";
import { mapKernels } from "../launch.ts";

/** Half of what WGSL promises for a function's variables. The rest is left for scalars. */
const PRIVATE_BYTES = 4096;

/** The room that a flat buffer takes in workgroup or private memory, where no element is narrower than a word. */
export function bytesOnChip({ dtype, shape: [length] }: Buffer): number {
  return Math.ceil(Math.max(1, constantValue(length) ?? Infinity) * Math.max(4, bytesOf(dtype)) / 16) * 16;
}

/** Moves out the largest buffers until the rest fit. One that the schedule made "shared" stays, if its size is known. */
export function fitMemory(func: PrimFunc, workgroupBytes: number): PrimFunc {
  const temporaries: Buffer[] = [];

  /** Gives each iteration of the loops its own slice of each buffer. */
  function spill(body: Stmt, buffers: readonly Buffer[], loops: readonly For[]): Stmt {
    if (buffers.length === 0) return body;
    const slices = loops.reduce((count, { extent }) => count.mul(extent.max(0)), int32(1));
    const slice = loops.reduce((position, { variable, extent }) => position.mul(extent).add(variable), int32(0));
    const lengthOf = ({ shape }: Buffer): Index => shape[0].max(0);
    const spilled = new Map<Buffer, Buffer>(
      buffers.map((buffer) => [buffer, { ...buffer, scope: "global", shape: [slices.mul(lengthOf(buffer))] }]),
    );
    temporaries.push(...spilled.values());
    const moved = redirectAccesses(
      body,
      ({ buffer, indices: [index] }) =>
        spilled.has(buffer)
          ? { buffer: spilled.get(buffer)!, indices: [slice.mul(lengthOf(buffer)).add(index)] }
          : undefined,
    );
    return rewriteStmt(moved, { stmt: (it) => it.kind === "allocate" && spilled.has(it.buffer) ? it.body : it });
  }

  const fitted = mapKernels(func, (kernel) => {
    const parts = partsOf(kernel);
    const grid = parts.grid.toReversed();
    const workgroup = parts.workgroup.toReversed();
    const asked = parts.shared.filter((buffer) => buffer.scope === "shared" && bytesOnChip(buffer) < Infinity);
    const room = asked.reduce((left, buffer) => left - bytesOnChip(buffer), workgroupBytes);
    const tooMuch = overflow(parts.shared.filter((buffer) => !asked.includes(buffer)), room);
    const body = spill(parts.body, overflow(allocationsIn(parts.body), PRIVATE_BYTES), [...grid, ...workgroup]);
    const shared = parts.shared.filter((buffer) => !tooMuch.includes(buffer));
    const annotations = tooMuch.length > 0 ? { sharesStorage: true } : kernel.annotations;
    return withParts({ ...kernel, annotations }, { ...parts, shared, body: spill(body, tooMuch, grid) });
  });
  return temporaries.length === 0 ? func : simplify({ ...fitted, scratch: [...func.scratch, ...temporaries] });
}

function allocationsIn(body: Stmt): Buffer[] {
  const buffers = new Set<Buffer>();
  visitStmts(body, (stmt) => stmt.kind === "allocate" && buffers.add(stmt.buffer));
  return [...buffers];
}

/** The buffers that are left over when the smallest have taken the room. */
function overflow(buffers: readonly Buffer[], room: number): Buffer[] {
  return buffers.toSorted((a, b) => bytesOnChip(a) - bytesOnChip(b)).filter((it) => {
    room -= bytesOnChip(it);
    return room < 0;
  });
}
