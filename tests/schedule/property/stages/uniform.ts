// The stages of a uniform program, whose tensors share one dtype and hold small whole numbers.

import { INPUT_BOUND, inside, read, READ_BOUND, type Value, type Writer } from "../writer.ts";

/** No axis is longer. */
const LONGEST = 400;
export const EXTENTS = ["m", "n", ...[1, 2, 3, 4, 5, 7, 8, 9, 13, 17].map((extent) => `int(${extent})`)];

function boundOf(value: Value): number {
  return Math.min(value.bound, READ_BOUND);
}

type Stage = (w: Writer, x: Value, axis: number) => Value;

const elementwise: Stage = (w, x, axis) => {
  const broadcasts = w.pick([false, true]);
  const y = w.partner(broadcasts ? x.shape.toSpliced(axis, 1) : x.shape);
  return w.compute(x.shape, boundOf(x) * boundOf(y) + boundOf(x) + boundOf(y), (at) => {
    const a = read(x, at);
    const b = read(y, broadcasts ? at.toSpliced(axis, 1) : at);
    return w.pick([
      `${a}.add(${b})`,
      `${a}.mul(${b}).sub(${a})`,
      `${a}.max(${b})`,
      `tir.select(${a}.lt(1), ${b}, ${a})`,
    ]);
  });
};

const indexArithmetic: Stage = (w, x, axis) =>
  w.compute(x.shape, boundOf(x) + 12, (at) => {
    const line = `${at[axis]}.mul(${w.pick([1, 3, -2, 6])}).add(${w.pick(at)}).sub(${w.pick([0, 3, 10])})`;
    const divided = `${line}.${w.pick(["floorDiv", "div", "floorMod", "mod"])}(${w.pick([4, 3, 6, -2, 12])})`;
    return `${read(x, at)}.add(${divided}.${w.pick(["floorMod(12)", "mod(5)", "and(7)"])}.cast("${w.dtype}"))`;
  });

const pad: Stage = (w, x, axis) => {
  const before = w.pick([1, 0, 2]);
  const after = w.pick([1, 0, 3]);
  return w.compute(x.shape.with(axis, `${x.shape[axis]}.add(${before + after})`), boundOf(x), (at) => {
    const index = `${at[axis]}.sub(${before})`;
    return `tir.ifThenElse(${inside(index, x.shape[axis])}, ${read(x, at.with(axis, index))}, ${w.pick([0, 1])})`;
  });
};

const stencil: Stage = (w, x, axis) => {
  const taps = w.pick([3, 2, 5]);
  const stride = w.pick([1, 1, 2]);
  const dilation = w.pick([1, 1, 2]);
  const extent = x.shape[axis];
  const shape = x.shape.with(axis, stride === 1 ? extent : `${extent}.add(1).floorDiv(2)`);
  const edge = w.pick(["zero", "clamp", "where"]);
  return w.compute(shape, taps * taps * boundOf(x), (at) => {
    const position = (tap: string) => `${at[axis]}.mul(${stride}).add(${tap}.mul(${dilation})).sub(${taps >> 1})`;
    const tapAt = (tap: string) =>
      edge === "clamp"
        ? read(x, at.with(axis, `${position(tap)}.max(0).min(${extent}.sub(1))`))
        : `tir.ifThenElse(${inside(position(tap), extent)}, ${read(x, at.with(axis, position(tap)))}, 0)`;
    if (w.pick([false, false, true])) return `${tapAt("int(0)")}.sub(${tapAt("int(1)")}).add(${tapAt("int(2)")})`;
    const k = w.axis(`${taps}`);
    return edge === "where"
      ? `te.sum(${read(x, at.with(axis, position(k)))}, ${k}, { where: ${inside(position(k), extent)} })`
      : `te.sum(${tapAt(k)}.mul(${k}.add(1).cast("${w.dtype}")), ${k})`;
  });
};

const paddedWindow: Stage = (w, x, axis) => {
  const other = w.pick([...x.shape.keys()]);
  const axes = [...new Set([axis, other])];
  const padded = w.compute(x.shape.map((e, a) => axes.includes(a) ? `${e}.add(2)` : e), boundOf(x), (at) => {
    const from = at.map((index, a) => axes.includes(a) ? `${index}.sub(1)` : index);
    const isInside = axes.map((a) => inside(from[a], x.shape[a])).reduce((a, b) => `${a}.and(${b})`);
    return `tir.ifThenElse(${isInside}, ${read(x, from)}, 0)`;
  });
  const weights = w.input(axes.map(() => "int(3)"));
  const taps = axes.map(() => w.axis("3"));
  return w.compute(x.shape, 9 * INPUT_BOUND * boundOf(x), (at) => {
    const from = at.map((index, a) => axes.includes(a) ? `${index}.add(${taps[axes.indexOf(a)]})` : index);
    return `te.sum(${read(padded, from)}.mul(${read(weights, taps)}), [${taps.join(", ")}])`;
  });
};

const reduction: Stage = (w, x, axis) => {
  const keeps = w.pick([false, false, true]);
  const k = w.axis(x.shape[axis]);
  return w.compute(keeps ? x.shape : x.shape.toSpliced(axis, 1), Infinity, (at) => {
    const value = read(x, keeps ? at.with(axis, k) : at.toSpliced(axis, 0, k));
    const where = w.pick(["true", `${k}.floorMod(3).ne(1)`, `${value}.gt(-2)`, `${k}.le(${at.at(-1) ?? 4})`]);
    return `te.${w.pick(["sum", "sum", "max", "min"])}(${value}, ${k}, { where: ${where} })`;
  });
};

/** Ties go to the lower index, which makes the combiner commutative. */
const argmax: Stage = (w, x, axis) => {
  const k = w.axis(x.shape[axis]);
  const wins = "y[1].gt(x[1]).or(y[1].eq(x[1]).and(y[0].lt(x[0])))";
  w.lines.push(
    `const argmax_${k} = te.comm_reducer((x, y) => [0, 1].map((i) => tir.select(${wins}, y[i], x[i])), () => [999, -999]);`,
  );
  return w.compute(
    x.shape.toSpliced(axis, 1),
    999,
    (at) => `argmax_${k}([${k}, ${read(x, at.toSpliced(axis, 0, k))}], ${k})[0].cast("${w.dtype}")`,
  );
};

const contraction: Stage = (w, x, axis) => {
  const columns = w.pick(EXTENTS);
  const flips = w.pick([false, true]);
  const arrange = (pair: string[]) => flips ? pair.toReversed() : pair;
  const y = w.partner(arrange([x.shape[axis], columns]));
  const k = w.axis(x.shape[axis]);
  return w.compute(
    x.shape.with(axis, columns),
    LONGEST * boundOf(x) * boundOf(y),
    (at) => `te.sum(${read(x, at.with(axis, k))}.mul(${read(y, arrange([k, at[axis]]))}), ${k})`,
  );
};

const movement: Stage = (w, x, axis) => {
  const extent = x.shape[axis];
  const [length, from] = w.pick<[string, (index: string, at: string[]) => string]>([
    [extent, (index) => `${extent}.sub(1).sub(${index})`],
    [extent, (index) => `${index}.add(10).floorMod(${extent})`],
    [`${extent}.floorDiv(2)`, (index) => `${index}.mul(2).add(1)`],
    [`${extent}.mul(2)`, (index) => `${index}.floorDiv(2)`],
    [extent, (_, at) => `${read(x, at)}.cast("int32").floorMod(${extent})`],
  ]);
  return w.compute(x.shape.with(axis, length), boundOf(x), (at) => read(x, at.with(axis, from(at[axis], at))));
};

const transpose: Stage = (w, x) => w.compute(x.shape.toReversed(), boundOf(x), (at) => read(x, at.toReversed()));

const flatten: Stage = (w, x, axis) => {
  if (axis === 0 || x.shape.some((extent) => extent.includes("mul"))) return transpose(w, x, axis);
  const [outer, inner] = x.shape.slice(axis - 1);
  return w.compute(x.shape.toSpliced(axis - 1, 2, `${outer}.mul(${inner})`), boundOf(x), (at) => {
    const index = at[axis - 1];
    return read(x, at.toSpliced(axis - 1, 1, `${index}.floorDiv(${inner})`, `${index}.floorMod(${inner})`));
  });
};

const concatenate: Stage = (w, x, axis) => {
  const y = w.partner(x.shape.with(axis, w.pick([x.shape[axis], "int(3)"])));
  const first = x.shape[axis];
  return w.compute(
    x.shape.with(axis, `${first}.add(${y.shape[axis]})`),
    Math.max(boundOf(x), boundOf(y)),
    (at) =>
      `tir.ifThenElse(${at[axis]}.lt(${first}), ${read(x, at)}, ${
        read(y, at.with(axis, `${at[axis]}.sub(${first})`))
      })`,
  );
};

/** A running maximum, as a scan or as statements. */
const recurrence: Stage = (w, x) => {
  const at = x.shape.map((_, axis) => "ijpq"[axis]);
  const shape = `[${x.shape}]`;
  const dtype = `dtype: "${w.dtype}"`;
  const earlier = at.with(0, "i.sub(1)");
  return w.define(x.shape, boundOf(x), (name) => {
    if (w.pick([true, false])) {
      w.lines.push(`const ${name}_state = te.placeholder(${shape}, { ${dtype} });`);
      const init = `te.compute([${x.shape.with(0, "1")}], () => tir.constant(-1, "${w.dtype}"))`;
      const update = `te.compute(${shape}, (${at}) => ${name}_state(${earlier}).max(${read(x, at)}))`;
      return `te.scan(${init}, ${update}, ${name}_state, { name: "${name}" })`;
    }
    const step = `ir.if(i.gt(0), () => Y.set([${at}], Y(${earlier}).max(${read(x, at)})))`;
    const loops = at.reduceRight((body, index, axis) => `ir.for(${x.shape[axis]}, (${index}) => ${body})`, step);
    return `te.extern(${shape}, (Y, ir) => ${loops}, { ${dtype}, name: "${name}" })`;
  });
};

// deno-fmt-ignore
export const UNIFORM_STAGES = [
  elementwise, stencil, reduction, contraction, pad, paddedWindow, indexArithmetic, movement,
  elementwise, stencil, reduction, contraction, argmax, transpose, flatten, concatenate, recurrence,
];
