// A stage: what one block computes. Its expressions are trees, with no reduction inside them.

import { captureSpan, type Span } from "../tir/core/span.ts";
import type { Buffer, Combiner, Condition, Expr, ReduceRange } from "../tir/expr.ts";

/** The variable stands for `min` plus a block iterator. The extent uses sizes alone. */
export type Axis = ReduceRange;

export interface Reduction {
  readonly combiner: Combiner;
  readonly identities: readonly Expr[];
  /** Where one of these fails, nobody reads the result. Each is evaluated only if those before it hold. */
  readonly guards: readonly Condition[];
  readonly axes: readonly Axis[];
  /** In place of `axes`, when the bounds are not known from sizes: loops for the block's body. */
  readonly loops: readonly ReduceRange[];
  /** Which points take part. Each is evaluated only if those before it hold. */
  readonly filters: readonly Condition[];
}

export interface Stage {
  readonly name: string;
  readonly outputs: readonly Buffer[];
  readonly axes: readonly Axis[];
  /** For each output, its value, or what is reduced into it. */
  readonly values: readonly Expr[];
  readonly reduction?: Reduction;
  /** Increases in order of definition, so a stage comes after all that it reads. */
  readonly serial: number;
}

const producers = new WeakMap<Buffer, Stage>();
let stagesDefined = 0;

export function defineStage(fields: Omit<Stage, "serial">): void {
  const stage = { ...fields, serial: stagesDefined++ };
  for (const output of stage.outputs) producers.set(output, stage);
}

/** The stage that writes a buffer. A placeholder has none. */
export function producerOf(buffer: Buffer): Stage | undefined {
  return producers.get(buffer);
}

export function expressionsOfStage({ values, reduction }: Stage): Expr[] {
  if (!reduction) return [...values];
  const { guards, loops, filters } = reduction;
  return [...guards, ...loops.flatMap(({ min, extent }) => [min, extent]), ...filters, ...values];
}
