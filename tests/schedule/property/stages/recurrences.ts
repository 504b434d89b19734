// Serial loops and scans in which an iteration depends on another.

import { type DType, isFloat } from "../../../../tir/dtype.ts";
import { ALL_DTYPES, INTEGERS, NUMBERS } from "../dtype_sets.ts";
import { leavesAt, type MixedStage, ofRank, operand, workingDType } from "../operands.ts";
import { braced, extern, loop, loopNest, statements } from "../statements.ts";
import { bounded, constant, convert, load, type Term } from "../terms.ts";
import { condition, tree } from "../trees.ts";
import { indicesOf, type Writer } from "../writer.ts";

/** Where an iteration reads the output, from its own index. Some lie just inside a vector's length, and some outside. */
const OFFSETS = [[-1], [-2], [1], [-5], [-1, -2], [-1, 1], [0], [-3], [-4], [-15], [-16], [-17], [2, 0]];

/** A new value that depends on each of the `carried` ones. */
function step(w: Writer, carried: readonly string[], leaves: readonly Term[], dtype: DType): string {
  const fresh = tree(w, leaves, dtype, w.pick([0, 0, 1]));
  const join = (a: string, b: string) => `${b}.${w.pick(["add", "max", "sub", "add", "min"])}(${a})`;
  if (isFloat(dtype)) return bounded(carried.reduce(join, fresh), dtype);
  const scaled = carried.map((text) => text + w.pick(["", "", ".mul(3)", ".shiftRight(1)"]));
  const joined = scaled.reduce(join, fresh);
  if (!w.oneIn(4)) return joined;
  return `${joined}.xor(${tree(w, [...carried.map((text) => ({ text, dtype })), ...leaves], dtype, 2)})`;
}

function sometimes(w: Writer, leaves: readonly Term[], statement: string): string {
  return w.oneIn(4) ? `ir.if(${condition(w, leaves, 1)}, () => ${braced(statement)});` : statement;
}

const alongRow: MixedStage = (w) => {
  const x = operand(w);
  const dtype = w.oneIn(2) || x.dtype === "bool" ? workingDType(w, x.dtype) : x.dtype;
  const at = indicesOf(x.shape);
  const extent = x.shape.at(-1)!;
  const offsets = w.pick(OFFSETS);
  const written = w.pick([0, 0, 0, 1]);
  const isBackward = w.oneIn(6);
  const index = isBackward ? `${extent}.sub(1).sub(${at.at(-1)})` : at.at(-1)!;
  const shifted = (offset: number) => at.with(-1, `${index}.add(${isBackward ? -offset : offset})`);
  const leaves = leavesAt(w, x, shifted(0));
  const next = step(w, offsets.map((offset) => `Y(${shifted(offset)})`), leaves, dtype);
  const body = [sometimes(w, leaves, `Y.set([${shifted(written)}], ${next});`)];
  // A second store, which the next iteration overwrites in part.
  if (written === 1 && w.oneIn(2)) {
    body.push(sometimes(w, leaves, `Y.set([${shifted(0)}], ${convert(leaves[0], dtype)});`));
  }
  const range = `[${-Math.min(0, ...offsets)}, ${extent}.sub(${Math.max(written, ...offsets)})]`;
  const copy = loop(extent, at.at(-1)!, [`Y.set([${at}], ${load(x, at, dtype)});`]);
  extern(w, x.shape, dtype, loopNest(x.shape.slice(0, -1), at, [copy, loop(range, at.at(-1)!, body)]));
};

/** Reads the row above, and sometimes the element to the left too, as a summed-area table or an edit distance does. */
const fromPreviousRow: MixedStage = (w) => {
  const x = operand(w, ALL_DTYPES, ofRank(2, 3));
  const dtype = workingDType(w, x.dtype);
  const at = indicesOf(x.shape);
  const neighbours = w.pick([[[-1, 0]], [[-1, -1], [-1, 1]], [[-1, 0], [0, -1]], [[-1, -1], [-1, 0], [0, -1]]]);
  const carried = neighbours.map(([down, across]) => `Y(${[`i.add(${down})`, `j.add(${across})`, ...at.slice(2)]})`);
  const leaves = leavesAt(w, x, at);
  const body = sometimes(w, leaves, `Y.set([${at}], ${step(w, carried, leaves, dtype)});`);
  const columns = neighbours.length === 1 ? x.shape[1] : `[1, ${x.shape[1]}.sub(1)]`;
  extern(w, x.shape, dtype, loopNest([`[1, ${x.shape[0]}]`, columns, ...x.shape.slice(2)], at, [body]));
};

const runningVariable: MixedStage = (w) => {
  const x = operand(w);
  const dtype = workingDType(w, x.dtype);
  const at = indicesOf(x.shape);
  const inputs = leavesAt(w, x, at);
  const running: Term = { text: "v()", dtype };
  const store = (value: Term) => `Y.set([${at}], ${convert(value, dtype)});`;
  const change = w.oneIn(3)
    ? statements(w, { leaves: [...inputs, running], variable: "v", dtype, store }, 1)
    : [sometimes(w, inputs, `v.set(${step(w, [running.text], inputs, dtype)});`)];
  const body = w.oneIn(3) ? [store(running), ...change] : [...change, store(running)];
  const depth = w.oneIn(4) ? 0 : x.shape.length - 1;
  const inner = [
    `const v = ir.variable(${constant(1, dtype)});`,
    ...loopNest(x.shape.slice(depth), at.slice(depth), body),
  ];
  extern(w, x.shape, dtype, loopNest(x.shape.slice(0, depth), at, inner));
};

/** A reduction written as a loop, into a variable or into the output. Some only look like one. */
const accumulate: MixedStage = (w) => {
  const x = operand(w, INTEGERS);
  const dtype = w.pickDType(["int32", "int32", ...INTEGERS]);
  const at = indicesOf(x.shape);
  const row = at.slice(0, -1);
  const leaves = leavesAt(w, x, at);
  const term = tree(w, leaves, dtype, w.pick([0, 1, 2]));
  const next = (total: string) =>
    w.pick([
      ...["add", "add", "add", "sub", "max", "min", "xor"].map((method) => `${total}.${method}(${term})`),
      `${term}.sub(${total})`,
      `${total}.mul(31).add(${term})`,
      term,
    ]);
  const overRow = (statement: string) => loop(x.shape.at(-1)!, at.at(-1)!, [sometimes(w, leaves, statement)]);
  const body = w.oneIn(4)
    ? [overRow(`Y.set([${row}], ${next(`Y(${row})`)});`)]
    : [`const v = ir.variable(${constant(5, dtype)});`, overRow(`v.set(${next("v()")});`), `Y.set([${row}], v());`];
  extern(w, x.shape.slice(0, -1), dtype, loopNest(x.shape.slice(0, -1), at, body));
};

/** Iterations collide wherever two keys share a bin. */
const histogram: MixedStage = (w) => {
  const x = operand(w, INTEGERS);
  const dtype = w.pickDType(["int32", ...INTEGERS]);
  const bins = w.pick([16, 256, 4]);
  const at = indicesOf(x.shape);
  const leaves = leavesAt(w, x, at);
  const bin = `${load(x, at, "int32")}.and(${bins - 1})`;
  const weight = convert(w.pick(leaves), dtype);
  const next = w.pick([`Y(${bin}).add(1)`, `Y(${bin}).add(${weight})`, `Y(${bin}).max(${weight})`, weight]);
  extern(w, [`int(${bins})`], dtype, loopNest(x.shape, at, [sometimes(w, leaves, `Y.set([${bin}], ${next});`)]));
};

/** Packs the elements that pass a test at the start of their row. */
const compaction: MixedStage = (w) => {
  const x = operand(w);
  const at = indicesOf(x.shape);
  const keep = braced(`Y.set([${at.with(-1, "count()")}], ${load(x, at)});`, "count.set(count().add(1));");
  const row = loop(x.shape.at(-1)!, at.at(-1)!, [`ir.if(${condition(w, leavesAt(w, x, at), 1)}, () => ${keep});`]);
  extern(w, x.shape, x.dtype, loopNest(x.shape.slice(0, -1), at, ["const count = ir.variable(0);", row]));
};

const scan: MixedStage = (w) => {
  const x = operand(w, NUMBERS);
  const dtype = w.oneIn(2) ? workingDType(w, x.dtype) : x.dtype;
  const order = w.pick([1, 2]);
  const at = indicesOf(x.shape);
  const state = w.freshName("state");
  const carried = [1, 2].slice(0, order).map((back) => `${state}(${at.with(0, `i.sub(${back})`)})`);
  if (at.length > 1 && w.oneIn(3)) {
    carried.push(`${state}(${at.with(0, "i.sub(1)").with(-1, `${at.at(-1)}.sub(1).max(0)`)})`);
  }
  const first = w.input(x.shape.with(0, `int(${order})`), dtype);
  const init = `te.compute([${first.shape}], (${at}) => ${load(first, at)})`;
  const update = `te.compute([${x.shape}], (${at}) => ${step(w, carried, leavesAt(w, x, at), dtype)})`;
  w.lines.push(`const ${state} = te.placeholder([${x.shape}], { dtype: "${dtype}" });`);
  w.define(x.shape, Infinity, (name) => `te.scan(${init}, ${update}, ${state}, { name: "${name}" })`, dtype);
};

// deno-fmt-ignore
export const RECURRENCE_STAGES: readonly MixedStage[] = [
  alongRow, alongRow, alongRow, fromPreviousRow, runningVariable, runningVariable, accumulate, accumulate, histogram,
  compaction, scan, scan,
];
