import type { Block, Buffer, For, Stmt } from "../../tir/mod.ts";
import { allocate, forLoop, int32, mapChildren, nest, NOTHING, variable } from "../../tir/mod.ts";
import type { Triple } from "./device_program.ts";
import { BLOCK_AXES, hasThreadLoop, isBlockLoop, isThreadLoop, WORKGROUP_AXES } from "./launch.ts";

/** A kernel after `mergeThreadLoops`. Only the variable and extent of each loop count, and an unused axis has extent 1. */
export interface KernelParts {
  readonly grid: Triple<For>;
  readonly workgroup: Triple<For>;
  /** What is allocated outside the thread loops. */
  readonly shared: readonly Buffer[];
  /** What each thread runs. */
  readonly body: Stmt;
}

/** Passes may have moved guards in among the bound loops. Those end up in the body. */
export function partsOf(kernel: Block): KernelParts {
  const bound = new Map<string, For>();
  const shared: Buffer[] = [];

  function peel(stmt: Stmt): Stmt {
    if (isBlockLoop(stmt) || isThreadLoop(stmt)) bound.set(stmt.mode, stmt);
    else if (stmt.kind === "allocate" && hasThreadLoop(stmt)) shared.push(stmt.buffer);
    else return stmt.kind === "if" ? mapChildren(stmt, peel) : stmt;
    return peel(stmt.body);
  }

  const body = peel(kernel.body);
  const loopOn = (mode: For["mode"]): For => bound.get(mode) ?? forLoop(variable("unused"), int32(1), NOTHING, mode);
  const loopsOn = ([x, y, z]: Triple<For["mode"]>): Triple<For> => [loopOn(x), loopOn(y), loopOn(z)];
  return { grid: loopsOn(BLOCK_AXES), workgroup: loopsOn(WORKGROUP_AXES), shared, body };
}

export function withParts(kernel: Block, { grid, workgroup, shared, body }: KernelParts): Block {
  const threads = nest(workgroup.toReversed(), body);
  return { ...kernel, body: nest(grid.toReversed(), shared.reduceRight((inner, it) => allocate(it, inner), threads)) };
}
