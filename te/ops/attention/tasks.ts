// How attention is shared out among threads, on a CPU and on a GPU.

import { ceilDiv, type Condition, constant, constantValue, type Index, int32, select } from "../../../tir/mod.ts";
import { compute } from "../../compute.ts";
import type { Builder } from "../../imperative/builder.ts";
import { extern } from "../../imperative/extern.ts";
import { max, reduceAxis, sum } from "../../reduce.ts";
import type { Tensor } from "../../tensor.ts";
import { countOf } from "../element.ts";
import { type Float, HEADS, inLanes, placeOf, type Problem, type Rows, TOKENS } from "./problem.ts";
import { columnsInLanes, KEY_BLOCK, type Products, rowsInLanes, TILE_WIDTH } from "./products.ts";
import { attend, normalized, weightOf } from "./running_softmax.ts";

/** A task copies each block of keys once for this many tokens, which makes the copy a few percent of its work. */
const TOKENS_PER_TASK = 16 * TILE_WIDTH;
/** With fewer, most lanes of a strip of tokens would be idle. */
const MIN_TOKENS_IN_LANES = 4;
/** How many heads of a group take each vector of K and V while it is in a register. */
const MAX_HEADS_AT_ONCE = 4;

/** In multiply-adds. Below it, waking another thread costs more than it saves. */
const MIN_PARALLEL_WORK = 500_000;

/** Runs the body at each point of a grid, in parallel unless the whole job `isSmall`. */
function forEachTask(ir: Builder, grid: readonly Index[], isSmall: Condition, body: (at: Index[]) => void): void {
  const count = countOf(grid);
  const isEmpty = grid.map((extent) => extent.le(0)).reduce((a, b) => a.or(b));
  ir.for(select(isSmall, 1, count), (first) =>
    ir.for(select(isSmall, count, 1), (next) =>
      ir.if(isEmpty.not(), () => {
        const task = first.add(next);
        body(grid.map((extent, axis) => ir.let(task.floorDiv(countOf(grid.slice(axis + 1))).floorMod(extent))));
      })), { name: "task", mode: "parallel" });
}

function keyHeadOf(ir: Builder, { k, group }: Problem, head: Index): Index {
  return ir.let(head.floorDiv(group).max(0).min(k.shape[1].sub(1)), "keyHead");
}

/** A task is a run of one head's tokens. If tokens are few, it is one token of all the heads that share their keys. */
export function attentionForCpu(problem: Problem, name: string): Tensor {
  const { q, k, v, group, keyLength } = problem;
  const [batches, heads, tokens] = q.shape;
  const factors = [batches, heads, tokens, keyLength, q.shape[3].add(v.shape[3])];
  const isSmall = factors.map((factor) => factor.cast("float32")).reduce((a, b) => a.mul(b)).lt(MIN_PARALLEL_WORK);
  return extern(q.shape.with(3, v.shape[3]), (out, ir) => {
    problem.needs.forEach((need) => ir.assert(...need));
    const run = (rows: Rows, products: Products): void =>
      attend(
        ir,
        problem,
        { rows, products, keys: { start: int32(0), count: keyLength } },
        (row, state) =>
          inLanes(ir, v.shape[3], (column) => {
            const value = normalized(problem, state.sum(column), state.total);
            out.set([...placeOf(problem, rows, row), column], value.cast(q.dtype));
          }),
      );

    const manyTokens = (): void =>
      forEachTask(ir, [batches, heads, ceilDiv(tokens, TOKENS_PER_TASK)], isSmall, ([batch, head, piece]) => {
        const first = piece.mul(TOKENS_PER_TASK);
        const capacity = tokens.min(TOKENS_PER_TASK);
        const count = ir.let(tokens.sub(first).min(capacity), "rows");
        const keyHead = keyHeadOf(ir, problem, head);
        const rows: Rows = { first: [batch, head, first], axis: TOKENS, count, capacity, keyHead };
        run(rows, rowsInLanes(ir, problem, rows));
      });

    const fewTokens = (): void =>
      forEachTask(ir, [batches, k.shape[1], tokens], isSmall, ([batch, keyHead, token]) => {
        const first = [batch, ir.let(keyHead.mul(group).max(0), "firstHead"), token];
        const rows: Rows = { first, axis: HEADS, count: group, capacity: group, keyHead };
        run(rows, columnsInLanes(ir, problem, rows, evenShare(constantValue(group) ?? MAX_HEADS_AT_ONCE)));
      });

    ir.if(tokens.ge(MIN_TOKENS_IN_LANES), manyTokens, fewTokens);
  }, { name, dtype: q.dtype });
}

/** The width that covers a group with the fewest strips, and the fewest idle rows. */
function evenShare(group: number): number {
  return Math.max(1, Math.ceil(group / Math.max(1, Math.ceil(group / MAX_HEADS_AT_ONCE))));
}

/** Enough to keep a GPU busy. With fewer rows than this, the keys are split among threads too. */
const GPU_THREADS = 4096;

/** A thread takes one row and a part of the keys. Later stages merge the parts, as a running softmax merges blocks. */
export function attentionForGpu(problem: Problem, name: string): Tensor {
  const { q, v, keyLength, dtype } = problem;
  const rowShape = q.shape.slice(0, 3);
  const parts = ceilDiv(keyLength, KEY_BLOCK).min(int32(GPU_THREADS).floorDiv(countOf(rowShape).max(1))).max(1);
  const grid = [...rowShape, parts];

  const specs = [{ shape: grid }, { shape: grid }, { shape: [...grid, v.shape[3]] }] as const;
  const [peaks, totals, sums] = extern(specs, ([peaks, totals, sums], ir) => {
    problem.needs.forEach((need) => ir.assert(...need));
    forEachTask(ir, grid, constant(false, "bool"), (at) => {
      const [batch, head, token, part] = at;
      const one = int32(1);
      const keyHead = keyHeadOf(ir, problem, head);
      const rows: Rows = { first: [batch, head, token], axis: TOKENS, count: one, capacity: one, keyHead };
      const count = ir.let(ceilDiv(keyLength, parts), "partLength");
      const keys = { start: ir.let(part.mul(count).max(0), "partStart"), count };
      attend(ir, problem, { rows, keys, products: columnsInLanes(ir, problem, rows, 1) }, (_, state) => {
        peaks.set(at, state.peak);
        totals.set(at, state.total);
        inLanes(ir, v.shape[3], (column) => sums.set([...at, column], state.sum(column)));
      });
    });
  }, { name: `${name}_parts`, dtype });

  const part = reduceAxis([0, parts], "part");
  const peak = compute(rowShape, (...row) => max(peaks(...row, part), part), { name: `${name}_peak` });
  const decay = (row: Index[]): Float => weightOf(peaks(...row, part), peak(...row));
  const total = compute(rowShape, (...row) => sum(totals(...row, part).mul(decay(row)), part), {
    name: `${name}_total`,
  });
  return compute([...rowShape, v.shape[3]], (...at) => {
    const row = at.slice(0, 3);
    return normalized(problem, sum(sums(...row, part, at[3]).mul(decay(row)), part), total(...row)).cast(q.dtype);
  }, { name });
}
