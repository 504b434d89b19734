// The second half of a reduction across threads: from one partial result for each thread, to one result.

import type { BinaryOp, Buffer, Combiner, Expr, Index, Stmt, Store, Var } from "../../../tir/mod.ts";
import {
  allocate,
  bind,
  buffer as newBuffer,
  call,
  ceilDiv,
  constantValue,
  forLoop,
  freshCopy,
  ifStmt,
  int32,
  isFloat,
  load,
  nest,
  select,
  seq,
  store,
  variable,
} from "../../../tir/mod.ts";
import type { ThreadLoop } from "../launch.ts";

export interface Join {
  /** Outermost first. Their extents are constants. */
  readonly threads: readonly ThreadLoop[];
  readonly combiner: Combiner;
  /** Where each result goes, with the combiner's identity as the value. */
  readonly results: readonly Store[];
  partialsOf(thread: Index): readonly Expr[];
}

/** Values that one thread joins between two barriers. With 8, a workgroup of 256 waits three times, not eight. */
const RADIX = 8;

const SUBGROUP_OPS: Partial<Record<BinaryOp, string>> = {
  add: "subgroupAdd",
  mul: "subgroupMul",
  min: "subgroupMin",
  max: "subgroupMax",
  and: "subgroupAnd",
  or: "subgroupOr",
  xor: "subgroupXor",
};

/** Numbers the threads from 0. */
export function threadPosition(threads: readonly ThreadLoop[]): Index {
  return threads.reduce((position, { variable, extent }) => position.mul(extent).add(variable), int32(0));
}

/** Joins through workgroup memory, and by subgroups if they may be used and have an instruction for the combiner. */
export function joinThreads(join: Join, bySubgroups: boolean): Stmt {
  const { threads, results } = join;
  const count = threads.reduce((product, { extent }) => product * constantValue(extent)!, 1);
  const scratch = (suffix: string, length: number): Buffer[] =>
    results.map(({ buffer }) => newBuffer(`${buffer.name}_${suffix}`, buffer.dtype, [length], "local"));
  const slots = scratch("slots", count);
  const totals = scratch("total", 1);
  const op = bySubgroups && count > RADIX ? subgroupOpOf(join.combiner) : undefined;
  const body = seq([
    eachThread(threads, (thread) => storeAll(slots, thread, join.partialsOf(thread))),
    op ? bySubgroup(join, op, slots[0], totals[0], count) : byTree(join, slots, totals, count),
    ...results.map(({ buffer, indices }, i) => store(buffer, indices, load(totals[i], [0]))),
  ]);
  return [...slots, ...totals].reduce<Stmt>((inner, buffer) => allocate(buffer, inner), body);
}

/** Folds the slots onto their first eighth until few are left. Every thread then joins those into its own `totals`. */
function byTree(join: Join, slots: readonly Buffer[], totals: readonly Buffer[], count: number): Stmt {
  const { threads, combiner } = join;
  const step = variable("step");
  const slotsAt = (at: Index): Expr[] => slots.map((slot) => load(slot, [at]));
  if (count <= RADIX) {
    const rest = forLoop(step, count - 1, combineInto(totals, int32(0), slotsAt(step.add(1)), combiner));
    return seq([storeAll(totals, int32(0), slotsAt(int32(0))), rest]);
  }
  const kept = Math.ceil(count / RADIX);
  const fold = eachThread(threads, (thread) => {
    const other = step.add(1).mul(kept).add(thread);
    const steps = forLoop(
      step,
      RADIX - 1,
      ifStmt(other.lt(count), combineInto(slots, thread, slotsAt(other), combiner)),
    );
    return ifStmt(thread.lt(kept), steps);
  });
  return seq([fold, byTree(join, slots, totals, kept)]);
}

/**
 * Each subgroup joins all the slots for itself. WebGPU says neither how large a subgroup is, nor which threads are in
 * it, so its threads count themselves.
 */
function bySubgroup({ combiner, results }: Join, op: BinaryOp, slots: Buffer, total: Buffer, count: number): Stmt {
  const [members, rank, step] = ["members", "rank", "step"].map((name) => variable(name));
  const at = step.mul(members).add(rank);
  const own = load(total, [0]);
  const joined = variable("joined", total.dtype);
  const nans = variable("nans", total.dtype);
  // WGSL's minimum and maximum may pass over a NaN.
  const losesNaN = isFloat(total.dtype) && (op === "min" || op === "max");
  return seq([
    bind(members, call("subgroupAdd", "int32", [int32(1)])),
    bind(rank, call("subgroupExclusiveAdd", "int32", [int32(1)])),
    store(total, [0], results[0].value),
    forLoop(
      step,
      ceilDiv(int32(count), members),
      ifStmt(at.lt(count), combineInto([total], int32(0), [load(slots, [at])], combiner)),
    ),
    bind(joined, call(SUBGROUP_OPS[op]!, total.dtype, [own])),
    ...losesNaN ? [bind(nans, call("subgroupAdd", total.dtype, [select(own.ne(own), own, 0)]))] : [],
    store(total, [0], losesNaN ? joined.add(nans) : joined),
  ]);
}

function subgroupOpOf({ left: [left], right: [right], results }: Combiner): BinaryOp | undefined {
  const [result] = results;
  if (results.length > 1 || result.kind !== "binary" || !["float32", "int32", "uint32"].includes(result.dtype)) {
    return undefined;
  }
  const isPlain = (result.a === left && result.b === right) || (result.a === right && result.b === left);
  return isPlain && result.op in SUBGROUP_OPS ? result.op : undefined;
}

function eachThread(threads: readonly ThreadLoop[], body: (thread: Index) => Stmt): Stmt {
  return freshCopy(nest(threads, body(threadPosition(threads))));
}

function storeAll(buffers: readonly Buffer[], at: Index, values: readonly Expr[]): Stmt {
  return seq(buffers.map((buffer, i) => store(buffer, [at], values[i])));
}

/** Every new value of a tuple needs the old ones, so those are read before any store. */
function combineInto(buffers: readonly Buffer[], at: Index, values: readonly Expr[], combiner: Combiner): Stmt {
  const name = (names: readonly Var[], exprs: readonly Expr[]): Stmt[] => names.map((it, i) => bind(it, exprs[i]));
  return freshCopy(seq([
    ...name(combiner.left, buffers.map((buffer) => load(buffer, [at]))),
    ...name(combiner.right, values),
    storeAll(buffers, at, combiner.results),
  ]));
}
