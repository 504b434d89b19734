// Kernels whose indices come from data, each with a model of when one of its iterations goes out of range.

import { te, tir } from "../../../mod.ts";

/** The iteration has a key, and a count from 0 to `MAX_COUNT`. A count of 0 masks it off, if the kernel has a mask. */
type Fails = (key: bigint, count: bigint, tableLength: bigint) => boolean;

export const MAX_COUNT = 3;

const always: Fails = (key, _, length) => key < 0n || key >= length;
const unlessMasked: Fails = (key, count, length) => count > 0n && always(key, count, length);
/** Reads `count` elements from the key on. */
const inRun: Fails = (key, count, length) => count > 0n && (key < 0n || key + count > length);
/** Reads the elements before the key, which is cast to int32. */
const inPrefix: Fails = (key, _, length) => BigInt.asIntN(32, key) > length;
const inMaskedPrefix: Fails = (key, count, length) => count > 0n && inPrefix(key, count, length);

/** `key + step`, in a dtype that holds every key. */
function after(key, step) {
  const dtype = ["uint32", "int64", "uint64"].includes(key.dtype) ? "int64" : "int32";
  return key.cast(dtype).add(step.cast(dtype));
}

/** What a kernel is given for one iteration. */
function laneOf({ Table, Keys, Counts }, i) {
  const count = Counts(i).cast("int32");
  return { Table, i, key: Keys(i), count, isOn: count.gt(0), zero: tir.constant(0, Table.dtype) };
}

function computed(name: string, fails: Fails, element) {
  return { name, fails, define: (inputs) => te.compute(inputs.Counts.shape, (i) => element(laneOf(inputs, i))) };
}

function inLoops(name: string, fails: Fails, body) {
  return ["vectorized", "serial"].map((mode) => ({
    name: `${name}, in a ${mode} loop`,
    fails,
    define: (inputs) => {
      const { shape } = inputs.Counts;
      const loop = (Y, ir) => ir.for(shape[0], (i) => body({ ...laneOf(inputs, i), Y, ir }), { mode });
      return te.extern(shape, loop, { dtype: inputs.Table.dtype });
    },
  }));
}

function sumTo(end, term, where = true) {
  const k = te.reduce_axis([0, end]);
  return te.sum(term(k), k, { where });
}

export const INDEXED_KERNELS = [
  computed("a gather", always, ({ Table, key }) => Table(key)),
  computed("a gather in a select", always, ({ Table, key, isOn, zero }) => tir.select(isOn, Table(key), zero)),
  computed("a guarded gather", unlessMasked, ({ Table, key, isOn, zero }) => tir.ifThenElse(isOn, Table(key), zero)),
  computed("a sum with a where", unlessMasked, ({ Table, key, count }) => {
    const k = te.reduce_axis([0, MAX_COUNT]);
    return te.sum(Table(key), k, { where: k.lt(count) });
  }),
  computed("a sum of a run", inRun, ({ Table, key, count }) => sumTo(count, (k) => Table(after(key, k)))),
  computed("a sum up to the key", inPrefix, ({ Table, key }) => sumTo(key.cast("int32"), (k) => Table(k))),
  {
    name: "a sum of gathers over the long axis",
    fails: always,
    define: ({ Table, Keys, Counts }) => te.compute([], () => sumTo(Counts.shape[0], (k) => Table(Keys(k)))),
  },
  {
    name: "a masked sum of gathers over the long axis",
    fails: unlessMasked,
    define: ({ Table, Keys, Counts }) => {
      const k = te.reduce_axis([0, Counts.shape[0]]);
      return te.compute([], () => te.sum(Table(Keys(k)), k, { where: Counts(k).gt(0) }));
    },
  },
  {
    name: "a guarded gather that a stencil reads",
    fails: unlessMasked,
    define: ({ Table, Keys, Counts }) => {
      const Gathered = te.compute(Counts.shape, (i) => tir.ifThenElse(Counts(i).gt(0), Table(Keys(i)), 0));
      return te.compute(Counts.shape, (i) => Gathered(i).max(Gathered(i.sub(1).max(0))));
    },
  },
  {
    name: "a histogram",
    fails: unlessMasked,
    define: ({ Table, Keys, Counts }) => {
      const tally = (Y, ir, i) => ir.if(Counts(i).gt(0), () => Y.set([Keys(i)], Y(Keys(i)).add(1)));
      return te.extern(Table.shape, (Y, ir) => ir.for(Counts.shape[0], (i) => tally(Y, ir, i)), { dtype: "int32" });
    },
  },
  ...inLoops("a gather", always, ({ Y, i, Table, key }) => Y.set([i], Table(key))),
  ...inLoops("a gather under an if", unlessMasked, ({ ir, Y, i, Table, key, isOn }) => {
    ir.if(isOn, () => Y.set([i], Table(key)));
  }),
  ...inLoops("a gather under an else", unlessMasked, ({ ir, Y, i, Table, key, isOn }) => {
    ir.if(isOn.not(), () => Y.set([i], Table(0)), () => Y.set([i], Table(key)));
  }),
  ...inLoops("a store to a local buffer", unlessMasked, ({ ir, Y, i, Table, key, isOn }) => {
    const Local = ir.local(Table.shape, { dtype: Table.dtype });
    ir.if(isOn, () => Local.set([key], Table(0)));
    Y.set([i], Local(1));
  }),
  ...inLoops("a data-bounded loop", inRun, ({ ir, Y, i, Table, key, count }) => {
    ir.for(count, (r) => Y.set([i], Y(i).add(Table(after(key, r)))));
  }),
  ...inLoops("a loop up to the key, under an if", inMaskedPrefix, ({ ir, Y, i, Table, key, isOn }) => {
    ir.if(isOn, () => ir.for(key.cast("int32"), (r) => Y.set([i], Y(i).add(Table(r)))));
  }),
  ...inLoops("a while", inRun, ({ ir, Y, i, Table, key, count, zero }) => {
    const step = ir.variable(0);
    const total = ir.variable(zero);
    ir.while(step().lt(count), () => {
      total.set(total().add(Table(after(key, step()))));
      step.set(step().add(1));
    });
    Y.set([i], total());
  }),
  ...inLoops("a gather in a while's condition", inRun, ({ ir, Y, i, Table, key, count }) => {
    const step = ir.variable(0);
    // No table holds this value, so only the count ends the search.
    const goesOn = () => tir.ifThenElse(step().lt(count), Table(after(key, step())).ne(127), tir.constant(0, "bool"));
    ir.while(goesOn(), () => step.set(step().add(1)));
    Y.set([i], step().cast(Table.dtype));
  }),
];
