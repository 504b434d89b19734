import { te, tir } from "../../../mod.ts";
import { DTYPES } from "../../../tir/dtype.ts";
import { tensorOf } from "../tensors.ts";
import { input, LENGTHS, MATRICES, type Program, program, ROUNDING, upTo } from "./program.ts";

/** Of [position, value]. Ties go to the first, in whatever order the parts are joined. */
export const argmax: te.TupleReducer = te.commReducer((x, y) => {
  const keep = x[1].gt(y[1]).or(x[1].eq(y[1]).and(x[0].lt(y[0])));
  return [tir.select(keep, x[0], y[0]), tir.select(keep, x[1], y[1])];
}, () => [2 ** 31 - 1, -Infinity]);

/** Of [count, mean, sum of squared deviations]. */
export const welford: te.TupleReducer = te.commReducer((x, y) => {
  const count = x[0].add(y[0]);
  const delta = y[1].sub(x[1]);
  const share = y[0].cast("float32").div(count.max(1).cast("float32"));
  return [count, x[1].add(delta.mul(share)), x[2].add(y[2]).add(delta.mul(delta).mul(x[0].cast("float32")).mul(share))];
}, () => [0, 0, 0]);

const rowsAndColumns = (dtype: tir.DType): Program =>
  program(`row and column reductions of ${dtype}`, (n, m) => {
    const X = input("X", [n, m], dtype);
    const r = upTo(n, "r");
    const c = upTo(m, "c");
    const reducers = dtype === "bool" ? [te.max, te.min] : [te.sum, te.max, te.min];
    return [
      X,
      ...reducers.flatMap((
        reduce,
      ) => [te.compute([n], (i) => reduce(X(i, c), c)), te.compute([m], (j) => reduce(X(r, j), r))]),
    ];
  }, { sizes: MATRICES, tolerance: dtype === "float32" ? ROUNDING : 1e-13 });

const withSpecialValues: Program = {
  ...rowsAndColumns("float32"),
  name: "reductions over NaN and infinities",
  cases: () =>
    [[NaN], [Infinity], [-Infinity], [Infinity, -Infinity]].map((specials) => {
      const values = Array.from({ length: 19 * 19 }, (_, i) => specials[i % 20] ?? i % 7);
      return [tensorOf(values, [19, 19])];
    }),
};

export const REDUCTIONS: readonly Program[] = [
  ...DTYPES.map(rowsAndColumns),
  withSpecialValues,
  program("sum of everything", (n, m) => {
    const X = input("X", [n, m]);
    const r = upTo(n, "r");
    const c = upTo(m, "c");
    return [X, te.compute([], () => te.sum(X(r, c), [r, c]))];
  }, { sizes: MATRICES, ranges: { X: [0, 1] }, tolerance: ROUNDING }),
  program("sum over a middle axis", (n, m) => {
    const X = input("X", [3, n, m], "int8");
    const k = upTo(n);
    return [X, te.compute([3, m], (i, j) => te.sum(X(i, k, j).cast("int32"), k))];
  }, { sizes: MATRICES }),
  program("row sums of 23 by 23, then a copy", () => {
    const X = input("X", [23, 23], "int32");
    const k = upTo(23);
    const sums = te.compute([23], (i) => te.sum(X(i, k), k));
    return [X, te.compute([23], (i) => sums(i))];
  }),
  program("masked sum and count", (n, m) => {
    const X = input("X", [n, m]);
    const M = input("M", [n, m], "bool");
    const k = upTo(m);
    const count = te.compute([n], (i) => te.sum(tir.constant(1, "int32"), k, { where: X(i, k).gt(0) }));
    return [X, M, te.compute([n], (i) => te.sum(X(i, k), k, { where: M(i, k) })), count];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
  program("product", (n, m) => {
    const product = te.commReducer((x, y) => x.mul(y), (dtype) => tir.constant(1, dtype));
    const X = input("X", [n, m], "int32");
    const k = upTo(m);
    return [X, te.compute([n], (i) => product(X(i, k).or(1), k))];
  }, { sizes: MATRICES }),
  program("argmax with ties", (n, m) => {
    const X = input("X", [n, m], "int32");
    const k = upTo(m);
    return [X, ...te.compute([n], (i) => argmax([k, X(i, k).cast("float32")], k))];
  }, { sizes: MATRICES, ranges: { X: [-2, 2] } }),
  program("gather at an argmax", (n, m) => {
    const X = input("X", [n, m]);
    const Y = input("Y", [n, m]);
    const k = upTo(m);
    return [X, Y, te.compute([n], (i) => Y(i, argmax([k, X(i, k)], k)[0]))];
  }, { sizes: [[0, 1], [1, 1], [13, 35]] }),
  program("Welford's variance", (n, m) => {
    const X = input("X", [n, m]);
    const k = upTo(m);
    const [count, mean, squares] = te.compute([n], (i) => welford([tir.constant(1, "int32"), X(i, k), 0], k));
    return [X, mean, te.compute([n], (i) => squares(i).div(count(i).cast("float32")))];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
  program("prefix and suffix sums", (n) => {
    const X = input("X", [n], "int32");
    const between = (min: te.IndexLike, end: te.IndexLike) => {
      const k = te.reduceAxis([min, end]);
      return te.sum(X(k), k);
    };
    return [X, te.compute([n], (i) => between(0, i.add(1))), te.compute([n], (i) => between(i, n))];
  }, { sizes: LENGTHS }),
  program("sum over a clamped band", (n) => {
    const X = input("X", [n], "int32");
    return [
      X,
      te.compute([n], (i) => {
        const k = te.reduceAxis([i.sub(2).max(0), i.add(3).min(n)]);
        return te.sum(X(k), k);
      }),
    ];
  }, { sizes: LENGTHS }),
  program("sum of the first lengths[i] rows", (n, m) => {
    const X = input("X", [n, 6, m]);
    const lengths = input("lengths", [n], "int32");
    return [
      X,
      lengths,
      te.compute([n, m], (i, j) => {
        const k = upTo(lengths(i));
        return te.sum(X(i, k, j), k);
      }),
    ];
  }, { sizes: MATRICES, ranges: { lengths: [-1, 7] }, tolerance: ROUNDING }),
  program("sparse rows between offsets", (n) => {
    const offsets = input("offsets", [n.add(1)], "int64");
    const columns = input("columns", [20], "uint16");
    const X = input("X", [9]);
    return [
      offsets,
      columns,
      X,
      te.compute([n], (i) => {
        const k = te.reduceAxis([offsets(i), offsets(i.add(1))]);
        return te.sum(X(columns(k)), k).mul(2);
      }),
    ];
  }, { sizes: LENGTHS, ranges: { offsets: [0, 21], columns: [0, 9] }, tolerance: ROUNDING }),
  program("log of a sum of exponentials", (n, m) => {
    const X = input("X", [n, m]);
    const k = upTo(m);
    return [
      X,
      te.compute([n], (i) => {
        const peak = te.max(X(i, k), k);
        return tir.log(te.sum(tir.exp(X(i, k).sub(peak)), k)).add(peak);
      }),
    ];
  }, { sizes: MATRICES, ranges: { X: [-200, 200] }, tolerance: ROUNDING }),
  program("a sum under a lazy branch", (n, m) => {
    const X = input("X", [n, m], "int32");
    const k = upTo(m);
    return [X, te.compute([n], (i) => tir.ifThenElse(i.ge(1), te.sum(X(i.sub(1), k), k), -1))];
  }, { sizes: MATRICES }),
  program("histogram", (n) => {
    const X = input("X", [n], "uint8");
    const k = upTo(n);
    return [X, te.compute([10], (bin) => te.sum(X(k).cast("int32").eq(bin).cast("int32"), k))];
  }, { sizes: LENGTHS, ranges: { X: [0, 10] } }),
];
