// Reductions of mixed programs.

import { type DType, isFloat, limitsOf } from "../../../../tir/dtype.ts";
import { INTEGERS, MOSTLY_NARROW, NARROW } from "../dtype_sets.ts";
import { type MixedStage, ofRank, operand, someChannels, workingDType } from "../operands.ts";
import { cast, element, literal, load } from "../terms.ts";
import { condition, tree } from "../trees.ts";
import { indicesOf, INPUT_BOUND, type Value, type Writer } from "../writer.ts";

/** A read whose floats are so small that a million of their products sum exactly. */
function small(x: Value, at: readonly string[], dtype: DType): string {
  const isSmall = !isFloat(dtype) || (isFloat(x.dtype) && x.bound <= INPUT_BOUND);
  return isSmall ? load(x, at, dtype) : `${load(x, at, dtype)}.min(${INPUT_BOUND}).max(${-INPUT_BOUND})`;
}

function summand(w: Writer, x: Value, at: readonly string[], dtype: DType): string {
  const a = small(x, at, dtype);
  const other = () => w.partner(x.shape, w.oneIn(4) ? w.pickDType(NARROW) : x.dtype);
  const b = () => small(other(), at, dtype);
  const differingBits = () => {
    const y = w.partner(x.shape, x.dtype);
    return cast(`tir.popcount(${load(x, at)}.xor(${load(y, at)}))`, x.dtype, dtype);
  };
  return w.pick([
    ...isFloat(dtype) || isFloat(x.dtype) ? [() => a] : [() => a, differingBits],
    () => `${a}.mul(${b()})`,
    () => `tir.abs(${a}.sub(${b()}))`,
    () => isFloat(dtype) ? `${a}.mul(${a})` : tree(w, [element(x, at), element(other(), at)], dtype, 2),
  ])();
}

interface Reduced {
  readonly shape: string[];
  readonly axes: string[];
  /** The indices into the source, for those into the result. */
  from(at: readonly string[]): string[];
}

/** Reduces one axis, or two neighbours. */
function reduceAxes(w: Writer, x: Value): Reduced {
  const count = x.shape.length > 1 && w.oneIn(3) ? 2 : 1;
  const first = w.pick([...x.shape.keys()].slice(0, x.shape.length - count + 1).reverse());
  const axes = x.shape.slice(first, first + count).map((extent) => w.axis(extent));
  return { shape: x.shape.toSpliced(first, count), axes, from: (at) => at.toSpliced(first, 0, ...axes) };
}

function reduceInto(w: Writer, x: Value, { shape, axes, from }: Reduced): void {
  const reducer = w.pick(["sum", "sum", "sum", "max", "min"]);
  const dtype = reducer === "sum" ? workingDType(w, x.dtype) : x.dtype;
  w.tensor(shape, dtype, (at) => {
    const options = w.oneIn(6) ? `, { where: ${condition(w, [element(x, from(at))], 1)} }` : "";
    return `te.${reducer}(${summand(w, x, from(at), dtype)}, [${axes}]${options})`;
  });
}

const reduction: MixedStage = (w) => {
  const x = operand(w, MOSTLY_NARROW);
  reduceInto(w, x, reduceAxes(w, x));
};

const siblingStages: MixedStage = (w) => {
  const x = operand(w, MOSTLY_NARROW);
  const reduced = reduceAxes(w, x);
  for (let left = w.pick([2, 3]); left > 0; left--) reduceInto(w, x, reduced);
};

function definePair(w: Writer, shape: readonly string[], dtypes: readonly DType[], body: string): void {
  const pair = w.freshName("pair");
  w.lines.push(`const ${pair} = te.compute([${shape}], (${indicesOf(shape)}) => ${body}, { name: "${pair}" });`);
  dtypes.forEach((dtype, position) => w.define(shape, Infinity, () => `${pair}[${position}]`, dtype));
}

/** Two reductions in one compute: of two reducers, or of one that works on pairs. */
const siblingsInTuple: MixedStage = (w) => {
  const x = operand(w, MOSTLY_NARROW);
  const { shape, axes, from } = reduceAxes(w, x);
  const at = indicesOf(shape);
  const dtypes = [workingDType(w, x.dtype), workingDType(w, x.dtype)];
  const [a, b] = dtypes.map((dtype) => summand(w, x, from(at), dtype));
  const second = w.pick(["sum", "max"]);
  const combine = `(x, y) => [x[0].add(y[0]), x[1].${second === "sum" ? "add" : "max"}(y[1])]`;
  const positive = second === "sum" ? b : `${b}.max(0)`;
  const body = w.oneIn(2)
    ? `te.comm_reducer(${combine}, () => [0, 0])([${a}, ${positive}], [${axes}])`
    : `[te.sum(${a}, [${axes}]), te.${second}(${b}, [${axes}])]`;
  definePair(w, shape, dtypes, body);
};

const contraction: MixedStage = (w) => {
  const x = operand(w, MOSTLY_NARROW, ofRank(2, 2));
  const dtype = workingDType(w, x.dtype);
  const columns = w.pick(["m", "int(1)", "int(4)", "int(17)"]);
  const flips = w.oneIn(2);
  const arrange = (pair: string[]) => flips ? pair.toReversed() : pair;
  const y = w.input(arrange([x.shape[1], columns]), w.oneIn(3) ? w.pickDType(NARROW) : x.dtype);
  const k = w.axis(x.shape[1]);
  const product = `${small(x, ["i", k], dtype)}.mul(${small(y, arrange([k, "j"]), dtype)})`;
  w.tensor([x.shape[0], columns], dtype, () => `te.sum(${product}, ${k})`);
};

/** A reducer of an index and a value. Ties go by the index, which makes the combiner commutative. */
function argReducer(w: Writer, dtype: DType): string {
  const isMax = w.oneIn(2);
  const keepsLast = w.oneIn(4);
  const [least, greatest] = isFloat(dtype) ? [-Infinity, Infinity] : limitsOf(dtype);
  const identity = `[${keepsLast ? -1 : 2 ** 31 - 1}, ${literal(isMax ? least : greatest, dtype)}]`;
  const [kept, other] = w.pick([["y", "x"], ["x", "y"]]);
  const tie = `${kept}[1].eq(${other}[1]).and(${kept}[0].${keepsLast ? "gt" : "lt"}(${other}[0]))`;
  const wins = `${kept}[1].${isMax ? "gt" : "lt"}(${other}[1]).or(${tie})`;
  return `te.comm_reducer((x, y) => [0, 1].map((at) => tir.select(${wins}, ${kept}[at], ${other}[at])), () => ${identity})`;
}

/** Gives the index, and sometimes the value too. */
const argReduction: MixedStage = (w) => {
  const x = operand(w, MOSTLY_NARROW);
  const axis = w.pick([...x.shape.keys()].reverse());
  const shape = x.shape.toSpliced(axis, 1);
  const at = indicesOf(shape);
  const k = w.axis(x.shape[axis]);
  const dtype = w.oneIn(3) ? workingDType(w, x.dtype) : x.dtype;
  const body = `${argReducer(w, dtype)}([${k}, ${summand(w, x, at.toSpliced(axis, 0, k), dtype)}], ${k})`;
  if (w.oneIn(2)) return w.tensor(shape, "int32", () => `${body}[0]`);
  definePair(w, shape, ["int32", dtype], body);
};

/** The index of each point's nearest centre, or of its farthest. */
const nearestCentre: MixedStage = (w) => {
  const points = w.input([w.pick(["n", "m"]), w.oneIn(3) ? "int(17)" : someChannels(w)], w.pickDType(MOSTLY_NARROW));
  const count = w.pick([points.shape[0] === "n" ? "m" : "n", "int(5)", "int(16)"]);
  const centres = w.input([count, points.shape[1]], points.dtype);
  const dtype = isFloat(points.dtype) ? points.dtype : "int32";
  const d = w.axis(points.shape[1]);
  const gap = `${load(points, ["i", d], dtype)}.sub(${load(centres, ["j", d], dtype)})`;
  const term = w.pick([`tir.abs(${gap})`, `${gap}.mul(${gap})`]);
  const distances = w.tensor([points.shape[0], count], dtype, () => `te.sum(${term}, ${d})`);
  const k = w.axis(count);
  w.tensor([points.shape[0]], "int32", () => `${argReducer(w, dtype)}([${k}, ${distances.name}(i, ${k})], ${k})[0]`);
};

const ragged: MixedStage = (w) => {
  const x = operand(w, MOSTLY_NARROW, ofRank(2, 3));
  const axis = w.pick([x.shape.length - 1, 0]);
  const shape = x.shape.toSpliced(axis, 1);
  const dtype = workingDType(w, x.dtype);
  w.tensor(shape, dtype, (at) => {
    const bound = () => `${load(w.input(shape, w.pickDType(INTEGERS)), at, "int32")}.floorMod(${x.shape[axis]}.add(1))`;
    // The end may come before the start.
    const range = `[${w.oneIn(2) ? bound() : 0}, ${bound()}]`;
    const value = summand(w, x, at.toSpliced(axis, 0, "k"), dtype);
    return `((k) => te.${w.pick(["sum", "sum", "max"])}(${value}, k))(te.reduce_axis(${range}, "k"))`;
  });
};

/** Short runs of one long axis, some through a second index, as the rows of a sparse matrix are. */
const segments: MixedStage = (w) => {
  const x = operand(w, MOSTLY_NARROW, ofRank(1, 1));
  const [extent] = x.shape;
  const dtype = workingDType(w, x.dtype);
  const someIndex = (at: string) => load(w.input(x.shape, w.pickDType(INTEGERS)), [at], "int32");
  const start = `${someIndex("i")}.floorMod(${extent})`;
  const end = `${start}.add(${someIndex("i")}.and(${w.pick([3, 7, 31])})).min(${extent})`;
  const gathered = () => small(w.partner(x.shape, x.dtype), [`${someIndex("k")}.floorMod(${extent})`], dtype);
  const value = w.oneIn(2) ? `${small(x, ["k"], dtype)}.mul(${gathered()})` : summand(w, x, ["k"], dtype);
  w.tensor(x.shape, dtype, () => `((k) => te.sum(${value}, k))(te.reduce_axis([${start}, ${end}], "k"))`);
};

// deno-fmt-ignore
export const REDUCTION_STAGES: readonly MixedStage[] = [
  reduction, reduction, reduction, reduction, siblingStages, siblingStages, siblingsInTuple, contraction, argReduction,
  argReduction, nearestCentre, ragged, segments,
];
