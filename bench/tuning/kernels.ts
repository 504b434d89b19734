// Kernels to tune: awkward sizes, a stencil, reductions, and contractions that no library has.

import { te, tir } from "../../mod.ts";

function matmul(m: number, depth: number, n: number): tir.PrimFunc {
  const A = te.placeholder([m, depth]);
  const B = te.placeholder([depth, n]);
  const k = te.reduce_axis([0, depth]);
  return te.createPrimFunc([A, B, te.compute([m, n], (i, j) => te.sum(A(i, k).mul(B(k, j)), k))]);
}

function conv(): tir.PrimFunc {
  const X = te.placeholder([30, 30, 40]);
  const W = te.placeholder([3, 3, 40, 44]);
  const [r, s, c] = [3, 3, 40].map((extent) => te.reduce_axis([0, extent]));
  return te.createPrimFunc([
    X,
    W,
    te.compute([28, 28, 44], (y, x, o) => te.sum(X(y.add(r), x.add(s), c).mul(W(r, s, c, o)), [r, s, c])),
  ]);
}

function stencil(): tir.PrimFunc {
  const X = te.placeholder([366, 646]);
  const W = te.placeholder([7, 7]);
  const [r, s] = [7, 7].map((extent) => te.reduce_axis([0, extent]));
  return te.createPrimFunc([
    X,
    W,
    te.compute([360, 640], (y, x) => te.sum(X(y.add(r), x.add(s)).mul(W(r, s)), [r, s])),
  ]);
}

function columnNorms(): tir.PrimFunc {
  const X = te.placeholder([1500, 700]);
  const k = te.reduce_axis([0, 1500]);
  return te.createPrimFunc([X, te.compute([700], (j) => te.sum(X(k, j).mul(X(k, j)), k))]);
}

function softmax(): tir.PrimFunc {
  const X = te.placeholder([4000, 21]);
  return te.createPrimFunc([X, te.ops.softmax(X)]);
}

function distances(): tir.PrimFunc {
  const A = te.placeholder([210, 50]);
  const B = te.placeholder([330, 50]);
  const k = te.reduce_axis([0, 50]);
  return te.createPrimFunc([A, B, te.compute([210, 330], (i, j) => te.sum(tir.abs(A(i, k).sub(B(j, k))), k))]);
}

function bilinear(): tir.PrimFunc {
  const A = te.placeholder([19, 6, 45, 17]);
  const B = te.placeholder([35, 17, 19]);
  const [k, l] = [19, 17].map((extent) => te.reduce_axis([0, extent]));
  return te.createPrimFunc([A, B, te.compute([6, 35, 45], (b, j, i) => te.sum(A(k, b, i, l).mul(B(j, l, k)), [k, l]))]);
}

export const KERNELS: Readonly<Record<string, () => tir.PrimFunc>> = {
  "matmul 251×317×173": () => matmul(251, 317, 173),
  "matmul 5×1000×1000": () => matmul(5, 1000, 1000),
  "conv 3×3, 40→44, 28×28": conv,
  "stencil 7×7, 360×640": stencil,
  "column norms 1500×700": columnNorms,
  "softmax 4000×21": softmax,
  "L1 distances 210×330×50": distances,
  "einsum kbil,jlk→bji": bilinear,
};
