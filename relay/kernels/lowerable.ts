// A kernel that is lowered and compiled only when someone asks.

import { backendOf, type Target } from "../../targets/mod.ts";
import { PassContext, type PrimFunc } from "../../tir/mod.ts";
import type { Expr } from "../ir/mod.ts";
import type { KernelImage } from "../runtime/mod.ts";
import type { Group } from "./lower_group.ts";

export interface Lowerable {
  /** What the code generator reads. It is large, so it is made anew each time. */
  lowered(): PrimFunc;
  /** Compiles it, the first time that it is called. */
  image(): KernelImage;
}

/** A kernel, with what one call of it takes. */
export interface BoundKernel {
  readonly kernel: Lowerable;
  readonly name: string;
  /** For its inputs, in order. Sizes stand for a tensor with no elements, whose shape is 0 and then those. */
  readonly args: readonly (Expr | Group["hiddenExtents"])[];
}

/** It keeps the current pass context, which may have ended by the time that it is asked. */
export function lowerable(lower: () => PrimFunc, target: Target): Lowerable {
  const context = PassContext.current();
  const inScope = <T>(work: () => T): T => context.scope(() => target.scope(work));
  let image: KernelImage | undefined;
  return {
    lowered: () => inScope(lower),
    image: () => image ??= inScope(() => backendOf(target).emit(lower(), target).image as KernelImage),
  };
}
