// A stage: what one block computes. Its expressions are trees, with no reduction inside them.

import type { Assert, Buffer, Combiner, Condition, Expr, ReduceRange, Span, Stmt } from "../tir/mod.ts";
import { buffersRead, captureSpan, visitStmts } from "../tir/mod.ts";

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

/** A value for each point of a domain. */
export interface Formula {
  readonly axes: readonly Axis[];
  /** For each output, its value, or what is reduced into it. */
  readonly values: readonly Expr[];
  readonly reduction?: Reduction;
}

/** Statements that fill the outputs, and that no schedule looks into. */
export interface Procedure {
  readonly body: Stmt;
}

interface Definition {
  readonly name: string;
  readonly outputs: readonly Buffer[];
  /** What the sizes must satisfy. */
  readonly requirements?: readonly Assert[];
}

export type Stage<How = Formula | Procedure> = Definition & How & {
  /** Increases in order of definition, so a stage comes after all that it reads. */
  readonly serial: number;
  readonly span: Span;
};

const producers = new WeakMap<Buffer, Stage>();
let stagesDefined = 0;

export function defineStage(fields: Definition & (Formula | Procedure)): void {
  const stage = { ...fields, serial: stagesDefined++, span: captureSpan() };
  for (const output of stage.outputs) producers.set(output, stage);
}

/** The stage that writes a buffer. A placeholder has none. */
export function producerOf(buffer: Buffer): Stage | undefined {
  return producers.get(buffer);
}

/** The buffers that a stage reads and that are not its own. */
export function inputsOf(stage: Stage): Buffer[] {
  if (!("body" in stage)) return expressionsOfFormula(stage).flatMap((expr) => [...buffersRead(expr)]);
  const own = new Set(stage.outputs);
  visitStmts(stage.body, (stmt) => stmt.kind === "allocate" && own.add(stmt.buffer));
  return [...buffersRead(stage.body)].filter((buffer) => !own.has(buffer));
}

/** The stages that write the buffers, and all that those need, each after those that it reads. */
export function stagesBehind(buffers: readonly Buffer[]): Stage[] {
  const stages = new Set(buffers.flatMap((buffer) => producerOf(buffer) ?? []));
  // Iterating over a set also visits what is added meanwhile.
  for (const stage of stages) inputsOf(stage).flatMap((read) => producerOf(read) ?? []).forEach((it) => stages.add(it));
  return [...stages].sort((a, b) => a.serial - b.serial);
}

function expressionsOfFormula({ values, reduction }: Formula): Expr[] {
  if (!reduction) return [...values];
  const { guards, loops, filters } = reduction;
  return [...guards, ...loops.flatMap(({ min, extent }) => [min, extent]), ...filters, ...values];
}
