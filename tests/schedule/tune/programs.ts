// Small functions to tune, and parts that make tuning quick and certain.

import { te, tir, tuning } from "../../../mod.ts";

export const TARGET = "wasm -threads=1";

export function matmul({ rows = 14, scale = 2, names = "ABCD", epilogue = (x) => x.mul(scale) } = {}) {
  const A = te.placeholder([rows, 70], { name: names[0] });
  const B = te.placeholder([70, 20], { name: names[1] });
  const k = te.reduce_axis([0, 70]);
  const C = te.compute([rows, 20], (i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: names[2] });
  return te.createPrimFunc([A, B, te.compute([rows, 20], (i, j) => epilogue(C(i, j)), { name: names[3] })], "product");
}

export function blur() {
  const X = te.placeholder([9, 21]);
  const E = te.compute([9, 21], (i, j) => tir.exp(X(i, j)));
  const k = te.reduce_axis([0, 3]);
  return te.createPrimFunc([X, te.compute([7, 21], (i, j) => te.sum(E(i.add(k), j), k))]);
}

export function softmax() {
  const X = te.placeholder([5, 37]);
  return te.createPrimFunc([X, te.ops.softmax(X)]);
}

/** Stands in for building and running: a schedule's time is what `ratioOf` makes of its features. */
export function simulated(ratioOf) {
  return {
    target: TARGET,
    builder: (func) => tuning.featuresOf(func),
    runner: ({ reference }, stores) => Promise.resolve({ ratio: ratioOf(stores) / ratioOf(reference), referenceMs: 1 }),
  };
}
