// Small functions to schedule. An extent may be a number or a size.

import { te, tir } from "../../mod.ts";

type Extent = te.Extent;

export function scale(n: Extent): tir.PrimFunc {
  const A = te.placeholder([n], { name: "A" });
  return te.createPrimFunc([A, te.compute([n], (i) => A(i).mul(2), { name: "B" })]);
}

/** B = 2A, then C = B + 1. */
export function twoStages(m: Extent, n: Extent): tir.PrimFunc {
  const A = te.placeholder([m, n], { name: "A" });
  const B = te.compute([m, n], (i, j) => A(i, j).mul(2), { name: "B" });
  return te.createPrimFunc([A, te.compute([m, n], (i, j) => B(i, j).add(1), { name: "C" })]);
}

export function matmul(m: Extent, n: Extent, depth: Extent, { relu = false } = {}): tir.PrimFunc {
  const A = te.placeholder([m, depth], { name: "A" });
  const B = te.placeholder([depth, n], { name: "B" });
  const k = te.reduce_axis([0, depth], "k");
  const C = te.compute([m, n], (i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: "C" });
  return te.createPrimFunc([A, B, relu ? te.compute([m, n], (i, j) => C(i, j).max(0), { name: "D" }) : C]);
}

export function batchMatmul(batch: Extent, m: Extent, n: Extent, depth: Extent): tir.PrimFunc {
  const A = te.placeholder([batch, m, depth], { name: "A" });
  const B = te.placeholder([batch, depth, n], { name: "B" });
  const k = te.reduce_axis([0, depth], "k");
  const C = te.compute([batch, m, n], (b, i, j) => te.sum(A(b, i, k).mul(B(b, k, j)), k), { name: "C" });
  return te.createPrimFunc([A, B, C]);
}

/** Row sums S, then a copy T. */
export function rowSums(m: Extent, n: Extent): tir.PrimFunc {
  const A = te.placeholder([m, n], { name: "A" });
  const k = te.reduce_axis([0, n], "k");
  const S = te.compute([m], (i) => te.sum(A(i, k), k), { name: "S" });
  return te.createPrimFunc([A, te.compute([m], (i) => S(i), { name: "T" })]);
}

export function softmax(batch: Extent, m: Extent, n: Extent): tir.PrimFunc {
  const X = te.placeholder([batch, m, n], { name: "X" });
  const k = te.reduce_axis([0, n], "k");
  const max = te.compute([batch, m], (b, i) => te.max(X(b, i, k), k), { name: "max" });
  const exp = te.compute([batch, m, n], (b, i, j) => tir.exp(X(b, i, j).sub(max(b, i))), { name: "exp" });
  const sum = te.compute([batch, m], (b, i) => te.sum(exp(b, i, k), k), { name: "sum" });
  return te.createPrimFunc([X, te.compute([batch, m, n], (b, i, j) => exp(b, i, j).div(sum(b, i)), { name: "Y" })]);
}

/** Zero padding P, a sum H of three along rows, and a difference V along columns. */
export function stencil(m: Extent, n: Extent): tir.PrimFunc {
  const A = te.placeholder([m, n], { name: "A" });
  const [height, width] = A.shape.map((extent) => extent as tir.Index | number).map((extent) =>
    typeof extent === "number" ? extent + 2 : extent.add(2)
  );
  const P = te.compute([height, width], (i, j) => {
    const inside = i.ge(1).and(i.le(m)).and(j.ge(1)).and(j.le(n));
    return tir.ifThenElse(inside, A(i.sub(1), j.sub(1)), 0);
  }, { name: "P" });
  const r = te.reduce_axis([0, 3], "r");
  const H = te.compute([height, n], (i, j) => te.sum(P(i, j.add(r)), r), { name: "H" });
  return te.createPrimFunc([A, te.compute([m, n], (i, j) => H(i.add(2), j).sub(H(i, j)), { name: "V" })]);
}

/** The first position of each row's greatest value, by a tuple reduction named "best". */
export function argmax(m: Extent, n: Extent): tir.PrimFunc {
  const A = te.placeholder([m, n], { name: "A" });
  const k = te.reduce_axis([0, n], "k");
  const reducer = te.comm_reducer(([i, x], [j, y]) => {
    const keeps = x.gt(y).or(x.eq(y).and(i.lt(j)));
    return [tir.select(keeps, i, j), tir.select(keeps, x, y)];
  }, () => [-1, -Infinity]);
  const [position] = te.compute([m], (i) => reducer([k, A(i, k)], k), { name: "best" });
  return te.createPrimFunc([A, te.compute([m], (i) => position(i), { name: "out" })]);
}

/** Sums the first `lengths[i]` values of each row of B = 2A. */
export function raggedSums(m: Extent): tir.PrimFunc {
  const A = te.placeholder([m, 4], { name: "A" });
  const lengths = te.placeholder([m], { name: "lengths", dtype: "int32" });
  const B = te.compute([m, 4], (i, j) => A(i, j).mul(2), { name: "B" });
  const S = te.compute([m], (i) => {
    const k = te.reduce_axis([0, lengths(i)], "k");
    return te.sum(B(i, k), k);
  }, { name: "S" });
  return te.createPrimFunc([A, lengths, S]);
}

/** Reads B = 2A transposed and at indices from data, and gives both B's row sums and the mixture. */
export function gatherAndTranspose(): tir.PrimFunc {
  const A = te.placeholder([5, 5], { name: "A" });
  const picks = te.placeholder([5], { name: "picks", dtype: "int32" });
  const B = te.compute([5, 5], (i, j) => A(i, j).mul(2), { name: "B" });
  const C = te.compute([5, 5], (i, j) => B(j, i).add(B(i, picks(j))), { name: "C" });
  const k = te.reduce_axis([1, 5], "k");
  const S = te.compute([5], (i) => te.sum(C(i, k), k, { where: k.ne(i) }), { name: "S" });
  const D = te.compute([5, 5], (i, j) => C(i, j).sub(S(i)), { name: "D" });
  return te.createPrimFunc([A, picks, S, D]);
}
