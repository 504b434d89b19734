// Puts the body of a lowered function, whose accesses are flat, in place of a call of it.

import { broadcast, ramp } from "../build_expr.ts";
import type { Buffer, Expr, Index, Var } from "../expr.ts";
import type { PrimFunc, Stmt } from "../stmt.ts";
import { freshCopy, redirectAccesses, substitute } from "../substitute.ts";

/** What stands for one parameter. One that only carries sizes needs no memory. */
export interface InlinedArgument {
  readonly shape: readonly Index[];
  /** A flat buffer, which holds the elements from `offset` on. */
  readonly memory?: Buffer;
  readonly offset?: Index;
}

/**
 * The body, and the scratch buffers that the caller must provide. Each size must be a whole extent of a parameter, and
 * what the function writes must overlap no other argument.
 */
export function inlineLowered(func: PrimFunc, args: readonly InlinedArgument[]): { body: Stmt; scratch: Buffer[] } {
  const sizes = new Map<Var, Expr>();
  func.params.forEach(({ shape }, i) => {
    shape.forEach((extent, axis) => extent.kind === "var" && sizes.set(extent, args[i].shape[axis]));
  });
  const scratch = func.scratch.map((old) => ({ ...old, shape: old.shape.map((extent) => substitute(extent, sizes)) }));
  const homes = new Map<Buffer, Omit<InlinedArgument, "shape">>([
    ...func.params.map((param, i) => [param, args[i]] as const),
    ...func.scratch.map((old, i) => [old, { memory: scratch[i] }] as const),
  ]);
  const body = redirectAccesses(freshCopy(func.body, sizes), ({ buffer, indices: [index] }) => {
    const { memory, offset } = homes.get(buffer.viewOf ?? buffer) ?? {};
    return memory && { buffer: memory, indices: [offset ? shifted(index, offset) : index] };
  });
  return { body, scratch };
}

/** A ramp stays one, since code generators know a contiguous access by that. */
function shifted(index: Index, offset: Index): Index {
  if (index.kind === "ramp") return ramp(offset.add(index.base as Index), index.stride, index.lanes);
  return index.kind === "broadcast" ? broadcast(offset.add(index.value as Index), index.lanes) : offset.add(index);
}
