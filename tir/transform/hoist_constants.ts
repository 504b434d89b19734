// Splits off the stages that depend on constant inputs alone, such as the packing of weights, so that they run once.

import { hasEffects } from "../analysis/effects.ts";
import { buffersRead, buffersWritten, freeVariables } from "../analysis/uses.ts";
import { elementCount } from "../buffer.ts";
import { constantValue } from "../build_expr.ts";
import { bitsOf } from "../dtype.ts";
import type { Buffer } from "../expr.ts";
import { type PrimFunc, seq, statementsOf, type Stmt } from "../stmt.ts";

/** The prologue takes some of the constants. The rest takes the inputs that it still reads, then the prologue's outputs. */
export interface Hoisted {
  readonly prologue?: PrimFunc;
  readonly rest: PrimFunc;
}

/** A stage that spreads a constant out further than this is cheaper to run again than to store. */
const MAX_GROWTH = 8;

export function hoistConstants(func: PrimFunc): Hoisted {
  const stages = statementsOf(func.body);
  const early = constantStages(func, stages);
  if (early.length === 0) return { rest: func };
  const before = seq(early);
  const after = seq(stages.filter((stage) => !early.includes(stage)));
  const made = buffersWritten(before);
  const readBefore = buffersRead(before);
  const readAfter = buffersRead(after);
  const prepared = [...made].filter((buffer) => readAfter.has(buffer));
  const inputs = func.params.filter((param) => !func.outputs.includes(param));
  const kept = inputs.filter((input) => !input.isConstant || readAfter.has(input));
  return {
    prologue: {
      ...func,
      name: `${func.name}_prologue`,
      params: [...inputs.filter((input) => readBefore.has(input)), ...prepared],
      outputs: prepared,
      scratch: [...made].filter((buffer) => !prepared.includes(buffer)),
      preconditions: [],
      body: before,
    },
    rest: {
      ...func,
      params: [...kept, ...prepared, ...func.outputs],
      scratch: func.scratch.filter((buffer) => !made.has(buffer)),
      body: after,
    },
  };
}

function constantStages(func: PrimFunc, stages: readonly Stmt[]): Stmt[] {
  const sizeOf = (buffers: readonly Buffer[]): number =>
    buffers.reduce((total, buffer) => total + (constantValue(elementCount(buffer)) ?? NaN), 0);
  // A constant that is stored narrow is so for its size, and stays so.
  const bitsIn = (buffers: readonly Buffer[]): number =>
    bitsOf(buffers.reduce((a, b) => sizeOf([b]) > sizeOf([a]) ? b : a).dtype);
  const known = new Set(func.params.filter(({ isConstant }) => isConstant));
  const written = stages.map(buffersWritten);
  return stages.filter((stage, i) => {
    const writes = [...written[i]];
    const reads = [...buffersRead(stage)].filter((buffer) => !written[i].has(buffer));
    const isOwn = (buffer: Buffer): boolean =>
      func.scratch.includes(buffer) && written.every((other, j) => j === i || !other.has(buffer));
    const isEarly = writes.length > 0 && writes.every(isOwn) && reads.every((buffer) => known.has(buffer)) &&
      sizeOf(writes) <= MAX_GROWTH * sizeOf(reads) && reads.length > 0 && bitsIn(writes) <= bitsIn(reads) &&
      freeVariables(stage).size === 0 && !hasEffects(stage);
    if (isEarly) writes.forEach((buffer) => known.add(buffer));
    return isEarly;
  });
}
