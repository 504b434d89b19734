// Programs whose interest is in their indices.

import { te, tir } from "../../../mod.ts";
import { input, LENGTHS, MATRICES, type Program, program, ROUNDING, upTo } from "./program.ts";

export const MOVEMENT: readonly Program[] = [
  ...(["float32", "uint8", "int64"] as const).map((dtype) =>
    program(`transpose of ${dtype}`, (n, m) => {
      const X = input("X", [n, m], dtype);
      return [X, te.compute([m, n], (i, j) => X(j, i))];
    }, { sizes: MATRICES })
  ),
  program("NCHW to NHWC", () => {
    const X = input("X", [2, 5, 3, 7]);
    return [X, te.compute([2, 3, 7, 5], (n, h, w, c) => X(n, c, h, w))];
  }),
  program("broadcasts of a row and a column", (n, m) => {
    const R = input("R", [m]);
    const C = input("C", [n, 1]);
    return [R, C, te.compute([n, m], (i, j) => R(j).sub(C(i, 0)))];
  }, { sizes: MATRICES }),
  program("flatten", (n, m) => {
    const X = input("X", [n, m]);
    return [X, te.compute([n.mul(m)], (i) => X(i.floorDiv(m), i.floorMod(m)))];
  }, { sizes: MATRICES }),
  program("reverse and rotate", (n) => {
    const X = input("X", [n], "int16");
    return [X, te.compute([n], (i) => X(n.sub(1).sub(i))), te.compute([n], (i) => X(i.add(10).floorMod(n)))];
  }, { sizes: LENGTHS }),
  program("lanes that wrap round a modulus", () => {
    const X = input("X", [12]);
    return [X, te.compute([29], (i) => X(i.add(10).floorMod(12)))];
  }),
  program("deinterleave", (n) => {
    const X = input("X", [n.mul(2)]);
    return [X, ...te.compute([n], (i) => [X(i.mul(2)), X(i.mul(2).add(1))])];
  }, { sizes: LENGTHS }),
  program("upsample", (n, m) => {
    const X = input("X", [n, m]);
    return [X, te.compute([n.mul(2), m.mul(3)], (y, x) => X(y.div(2), x.div(3)))];
  }, { sizes: MATRICES }),
  program("concatenate", (n, m) => {
    const A = input("A", [n]);
    const B = input("B", [m]);
    return [A, B, te.compute([n.add(m)], (i) => tir.ifThenElse(i.lt(n), A(i), B(i.sub(n))))];
  }, { sizes: MATRICES }),
  program("a prefix that depends on two sizes", (n, m) => {
    const A = input("A", [n]);
    const B = input("B", [m]);
    return [A, B, te.compute([n], (i) => A(i).add(B(i.add(1))))];
  }, { sizes: [[0, 0], [1, 2], [9, 10], [17, 40]] }),
  program("diagonal", (n) => {
    const X = input("X", [n, n], "int64");
    return [X, te.compute([n], (i) => X(i, i))];
  }, { sizes: LENGTHS }),
  ...(["int32", "int64"] as const).map((dtype) =>
    program(`gather of rows by ${dtype}`, (n, m) => {
      const table = input("table", [11, m]);
      const ids = input("ids", [n], dtype);
      return [table, ids, te.compute([n, m], (i, j) => table(ids(i), j))];
    }, { sizes: MATRICES, ranges: { ids: [0, 11] } })
  ),
  program("lookup table", (n) => {
    const table = input("table", [256], "uint8");
    const X = input("X", [n], "uint8");
    return [table, X, te.compute([n], (i) => table(X(i)))];
  }, { sizes: LENGTHS }),
  program("gather that skips negative indices", (n) => {
    const table = input("table", [9]);
    const ids = input("ids", [n], "int32");
    return [table, ids, te.compute([n], (i) => tir.ifThenElse(ids(i).ge(0), table(ids(i)), -1))];
  }, { sizes: LENGTHS, ranges: { ids: [-9, 9] } }),
  program("stencil without padding", (n) => {
    const X = input("X", [n.add(2)]);
    return [X, te.compute([n], (i) => X(i).sub(X(i.add(1))).add(X(i.add(2))))];
  }, { sizes: LENGTHS }),
  program("Laplacian with zeros outside", (n, m) => {
    const X = input("X", [n, m]);
    const at = (y: tir.Index, x: tir.Index) =>
      tir.ifThenElse(y.ge(0).and(y.lt(n)).and(x.ge(0)).and(x.lt(m)), X(y, x), 0);
    return [
      X,
      te.compute(
        [n, m],
        (y, x) => at(y.sub(1), x).add(at(y.add(1), x)).add(at(y, x.sub(1))).add(at(y, x.add(1))).sub(X(y, x).mul(4)),
      ),
    ];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
  program("separable blur with clamped edges", (n, m) => {
    const X = input("X", [n, m], "uint8");
    const near = (i: tir.Index, by: number, extent: tir.Index) => i.add(by).max(0).min(extent.sub(1));
    const three = (tap: (by: number) => tir.Expr<"uint16">) => tap(-1).add(tap(0)).add(tap(1));
    const rows = te.compute([n, m], (y, x) => three((by) => X(y, near(x, by, m)).cast("uint16")));
    return [X, te.compute([n, m], (y, x) => three((by) => rows(near(y, by, n), x)).div(9).cast("uint8"))];
  }, { sizes: MATRICES }),
  program("box mean over axes that start below zero", (n, m) => {
    const X = input("X", [n.add(4), m.add(4)]);
    const dy = te.reduceAxis([-2, 3], "dy");
    const dx = te.reduceAxis([-2, 3], "dx");
    return [X, te.compute([n, m], (y, x) => te.sum(X(y.add(dy).add(2), x.add(dx).add(2)), [dy, dx]).div(25))];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
  program("max pool with a where at the edges", (n, m) => {
    const X = input("X", [n, m]);
    const dy = upTo(3, "dy");
    const dx = upTo(3, "dx");
    return [
      X,
      te.compute([n.add(1).floorDiv(2), m.add(1).floorDiv(2)], (y, x) => {
        const row = y.mul(2).add(dy).sub(1);
        const column = x.mul(2).add(dx).sub(1);
        return te.max(X(row, column), [dy, dx], {
          where: row.ge(0).and(row.lt(n)).and(column.ge(0)).and(column.lt(m)),
        });
      }),
    ];
  }, { sizes: MATRICES }),
  program("a diamond of stencils", (n) => {
    const X = input("X", [n.add(4)], "int32");
    const base = te.compute([n.add(4)], (i) => X(i).mul(X(i)));
    const left = te.compute([n.add(2)], (i) => base(i).add(base(i.add(2))));
    const right = te.compute([n], (i) => base(i.add(4)).sub(base(i.add(1))));
    return [X, te.compute([n], (i) => left(i).add(left(i.add(2))).mul(right(i)))];
  }, { sizes: LENGTHS }),
];
