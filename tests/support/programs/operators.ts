import { te } from "../../../mod.ts";
import { input, MATRICES, type Program, program, ROUNDING } from "./program.ts";

const pictures = { sizes: [[0, 4, 4], [1, 1, 1], [2, 5, 6], [1, 7, 13]], tolerance: ROUNDING };

const WINDOWS: Record<string, te.ops.WindowOptions> = {
  "same size": { padding: 1 },
  "strided": { padding: 1, strides: 2 },
  "dilated, with uneven padding": { padding: [2, 0, 3, 2], dilation: [2, 1], strides: [1, 2] },
};

function convolutions(layout: te.ops.Layout): Program[] {
  const isPlanar = layout === "NCHW";
  const picture = (n: te.Extent, c: number, h: te.Extent, w: te.Extent) =>
    input("X", isPlanar ? [n, c, h, w] : [n, h, w, c]);
  const filters = (o: number, i: number, size: number) =>
    input("W", isPlanar ? [o, i, size, size] : [size, size, i, o]);
  return [
    ...Object.entries(WINDOWS).flatMap(([kind, options]) => [
      program(`conv2d ${layout}, ${kind}`, (n, h, w) => {
        const X = picture(n, 3, h, w);
        const W = filters(9, 3, 3);
        return [X, W, te.ops.conv2d(X, W, { layout, ...options })];
      }, pictures),
      program(`depthwiseConv2d ${layout}, ${kind}`, (n, h, w) => {
        const X = picture(n, 6, h, w);
        const W = input("W", isPlanar ? [6, 3, 3] : [3, 3, 6]);
        return [X, W, te.ops.depthwiseConv2d(X, W, { layout, ...options })];
      }, pictures),
    ]),
    program(`conv2d ${layout}, pointwise`, (n, h, w) => {
      const X = picture(n, 5, h, w);
      const W = filters(10, 5, 1);
      return [X, W, te.ops.conv2d(X, W, { layout })];
    }, pictures),
    program(`conv2d ${layout}, grouped, of fixed size`, () => {
      const X = picture(1, 4, 6, 11);
      const W = filters(6, 2, 3);
      return [X, W, te.ops.conv2d(X, W, { layout, groups: 2 })];
    }, { tolerance: ROUNDING }),
  ];
}

export const OPERATORS: readonly Program[] = [
  ...convolutions("NCHW"),
  ...convolutions("NHWC"),
  program("batched matmul with broadcasts", (n, m) => {
    const A = input("A", [2, 1, n, 5]);
    const B = input("B", [3, 5, m]);
    return [A, B, te.ops.matmul(A, B)];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
  program("pad", (n, m) => {
    const X = input("X", [n, m], "int16");
    return [X, te.ops.pad(X, [1, 5], [0, 2], { value: -7 })];
  }, { sizes: MATRICES }),
  ...([["float32", ROUNDING], ["float64", 1e-13]] as const).flatMap(([dtype, tolerance]) => [
    ...[-1, 0].map((axis) =>
      program(`softmax of ${dtype} along axis ${axis}`, (n, m) => {
        const X = input("X", [n, m], dtype);
        return [X, te.ops.softmax(X, { axis })];
      }, { sizes: MATRICES, ranges: { X: [95, 105] }, tolerance })
    ),
    program(`layerNorm of ${dtype}`, (n, m) => {
      const X = input("X", [2, n, m], dtype);
      const gamma = input("gamma", [m], dtype);
      const beta = input("beta", [m], dtype);
      return [X, gamma, beta, te.ops.layerNorm(X, gamma, beta)];
    }, { sizes: MATRICES, tolerance }),
  ]),
  program("layerNorm over two axes", (n) => {
    const X = input("X", [n, 3, 7]);
    const gamma = input("gamma", [3, 7]);
    const beta = input("beta", [3, 7]);
    return [X, gamma, beta, te.ops.layerNorm(X, gamma, beta)];
  }, { sizes: [[0], [1], [5]], tolerance: ROUNDING }),
  program("attention", (n, m) => {
    const Q = input("Q", [n, 6]);
    const K = input("K", [6, m]);
    const V = input("V", [m, 9]);
    return [Q, K, V, te.ops.matmul(te.ops.softmax(te.ops.matmul(Q, K)), V)];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
];
