import { te, tir } from "../../../mod.ts";
import { input, LENGTHS, MATRICES, type Program, program, ROUNDING, upTo } from "./program.ts";

/** Rows, columns and depth. */
const PRODUCTS = [[0, 3, 2], [3, 0, 2], [3, 5, 0], [1, 1, 1], [6, 8, 4], [13, 19, 11], [7, 33, 18]];
const rounded = { sizes: PRODUCTS, tolerance: ROUNDING };

function matmulOf(dtype: tir.DType, total: tir.DType, tolerance?: number): Program {
  return program(`matmul of ${dtype} into ${total}`, (n, m, p) => {
    const A = input("A", [n, p], dtype);
    const B = input("B", [p, m], dtype);
    const k = upTo(p);
    return [A, B, te.compute([n, m], (i, j) => te.sum(A(i, k).cast(total).mul(B(k, j).cast(total)), k))];
  }, { sizes: PRODUCTS, tolerance });
}

export const CONTRACTIONS: readonly Program[] = [
  matmulOf("float32", "float32", ROUNDING),
  matmulOf("float64", "float64", 1e-13),
  matmulOf("int32", "int32"),
  matmulOf("int8", "int32"),
  matmulOf("uint8", "uint8"),
  matmulOf("int64", "int64"),
  ...[[true, false], [false, true], [true, true]].map(([flipA, flipB]) =>
    program(`matmul of A${flipA ? "ᵀ" : ""} and B${flipB ? "ᵀ" : ""}`, (n, m, p) => {
      const A = input("A", flipA ? [p, n] : [n, p]);
      const B = input("B", flipB ? [m, p] : [p, m]);
      const k = upTo(p);
      return [
        A,
        B,
        te.compute([n, m], (i, j) => te.sum((flipA ? A(k, i) : A(i, k)).mul(flipB ? B(j, k) : B(k, j)), k)),
      ];
    }, rounded)
  ),
  program("a deep matmul of fixed size", () => {
    const A = input("A", [7, 531], "int32");
    const B = input("B", [531, 9], "int32");
    const k = upTo(531);
    return [A, B, te.compute([7, 9], (i, j) => te.sum(A(i, k).mul(B(k, j)), k))];
  }),
  program("matmul, bias and relu", (n, m, p) => {
    const A = input("A", [n, p]);
    const B = input("B", [p, m]);
    const bias = input("bias", [m]);
    const k = upTo(p);
    return [A, B, bias, te.compute([n, m], (i, j) => te.sum(A(i, k).mul(B(k, j)), k).add(bias(j)).max(0))];
  }, rounded),
  program("matmul that is an output and is transposed", (n, m, p) => {
    const A = input("A", [n, p]);
    const B = input("B", [p, m]);
    const C = te.ops.matmul(A, B);
    return [A, B, C, te.compute([m, n], (i, j) => C(j, i).neg())];
  }, rounded),
  program("two matmuls in one expression", (n, m, p) => {
    const X = input("X", [n, p]);
    const U = input("U", [p, 5]);
    const V = input("V", [5, m]);
    const k = upTo(p);
    const h = upTo(5, "h");
    return [X, U, V, te.compute([n, m], (i, j) => te.sum(te.sum(X(i, k).mul(U(k, h)), k).max(0).mul(V(h, j)), h))];
  }, rounded),
  program("Gram matrix", (n, m) => {
    const X = input("X", [n, m]);
    const k = upTo(m);
    return [X, te.compute([n, n], (i, j) => te.sum(X(i, k).mul(X(j, k)), k))];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
  program("matrix and vector, both ways", (n, m) => {
    const A = input("A", [n, m]);
    const x = input("x", [m]);
    const y = input("y", [n]);
    const r = upTo(n, "r");
    const c = upTo(m, "c");
    return [
      A,
      x,
      y,
      te.compute([n], (i) => te.sum(A(i, c).mul(x(c)), c)),
      te.compute([m], (j) => te.sum(y(r).mul(A(r, j)), r)),
    ];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
  program("dot product", (n) => {
    const x = input("x", [n]);
    const y = input("y", [n]);
    const k = upTo(n);
    return [x, y, te.compute([], () => te.sum(x(k).mul(y(k)), k))];
  }, { sizes: LENGTHS, tolerance: ROUNDING }),
  program("min-plus product", (n, m, p) => {
    const A = input("A", [n, p]);
    const B = input("B", [p, m]);
    const k = upTo(p);
    return [A, B, te.compute([n, m], (i, j) => te.min(A(i, k).add(B(k, j)), k))];
  }, { sizes: PRODUCTS }),
  program("boolean product", (n, m, p) => {
    const A = input("A", [n, p], "bool");
    const B = input("B", [p, m], "bool");
    const k = upTo(p);
    return [A, B, te.compute([n, m], (i, j) => te.max(A(i, k).and(B(k, j)), k))];
  }, { sizes: PRODUCTS }),
  program("pairwise distances", (n, m, p) => {
    const X = input("X", [n, p]);
    const Y = input("Y", [m, p]);
    const k = upTo(p);
    return [
      X,
      Y,
      te.compute([n, m], (i, j) => {
        const difference = X(i, k).sub(Y(j, k));
        return tir.sqrt(te.sum(difference.mul(difference), k));
      }),
    ];
  }, rounded),
  program("lower triangular matmul", (n, m) => {
    const L = input("L", [n, n]);
    const B = input("B", [n, m]);
    return [
      L,
      B,
      te.compute([n, m], (i, j) => {
        const k = upTo(i.add(1));
        return te.sum(L(i, k).mul(B(k, j)), k);
      }),
    ];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
  program("attention scores by head", (n, m, p) => {
    const Q = input("Q", [n, 3, p]);
    const K = input("K", [m, 3, p]);
    const d = upTo(p, "d");
    return [Q, K, te.compute([3, n, m], (h, i, j) => te.sum(Q(i, h, d).mul(K(j, h, d)), d).mul(0.125))];
  }, rounded),
  program("bilinear form", (n, m) => {
    const X = input("X", [n, 3]);
    const W = input("W", [3, 4, m]);
    const Y = input("Y", [n, 4]);
    const a = upTo(3, "a");
    const b = upTo(4, "b");
    return [X, W, Y, te.compute([n, m], (i, j) => te.sum(X(i, a).mul(W(a, b, j)).mul(Y(i, b)), [a, b]))];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
  program("filter with a symbolic number of taps", (n, m) => {
    const X = input("X", [n]);
    const taps = input("taps", [m]);
    const k = upTo(m);
    return [X, taps, te.compute([n.sub(m).add(1)], (i) => te.sum(X(i.add(k)).mul(taps(m.sub(1).sub(k))), k))];
  }, { sizes: [[2, 3], [1, 1], [4, 0], [41, 7]], tolerance: ROUNDING }),
];
