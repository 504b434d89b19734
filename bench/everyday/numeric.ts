// float64, and matrices with a short axis.

import { te } from "../../mod.ts";
import { everyday, type EverydayKernel } from "./kernel.ts";
import { floats, uniform, zeros } from "./tensors.ts";

const n = te.sizeVar("n");
const m = te.sizeVar("m");

const dot = everyday({
  name: "float64 dot product",
  sizes: { n: 500_000 },
  smallSizes: [{ n: 37 }, { n: 1 }, { n: 1031 }],
  // Half a million terms, in any order.
  tolerance: 1e-12,
  inputs: ({ n }) => ({ a: uniform("float64", [n], 0, 1), b: uniform("float64", [n], 0, 1, 2) }),
  outputs: () => ({ out: zeros("float64", []) }),
  define() {
    const [a, b] = ["a", "b"].map((name) => te.placeholder([n], { name, dtype: "float64" }));
    const k = te.reduce_axis([0, n], "k");
    return te.createPrimFunc([a, b, te.compute([], () => te.sum(a(k).mul(b(k)), k))], "dot");
  },
  loop({ n }, { a, b, out }) {
    let total = 0;
    for (let k = 0; k < n; k++) total += a[k] * b[k];
    out[0] = total;
  },
  c: `
    double total = 0;
    for (int k = 0; k < n; k++) total += a[k] * b[k];
    out[0] = total;`,
});

const polynomial = everyday({
  name: "float64 polynomial",
  sizes: { n: 300_000 },
  smallSizes: [{ n: 37 }, { n: 1 }, { n: 259 }],
  inputs: ({ n }) => ({ x: uniform("float64", [n], -1, 1), k: uniform("float64", [8], -1, 1, 2) }),
  outputs: ({ n }) => ({ y: zeros("float64", [n]) }),
  define() {
    const x = te.placeholder([n], { name: "x", dtype: "float64" });
    const k = te.placeholder([8], { name: "k", dtype: "float64" });
    const y = te.compute([n], (i) => {
      let value = k(7);
      for (let power = 6; power >= 0; power--) value = value.mul(x(i)).add(k(power));
      return value;
    });
    return te.createPrimFunc([x, k, y], "polynomial");
  },
  loop({ n }, { x, k, y }) {
    const k0 = k[0], k1 = k[1], k2 = k[2], k3 = k[3], k4 = k[4], k5 = k[5], k6 = k[6], k7 = k[7];
    for (let i = 0; i < n; i++) {
      const t = x[i];
      y[i] = ((((((k7 * t + k6) * t + k5) * t + k4) * t + k3) * t + k2) * t + k1) * t + k0;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      double t = x[i];
      y[i] = ((((((k[7] * t + k[6]) * t + k[5]) * t + k[4]) * t + k[3]) * t + k[2]) * t + k[1]) * t + k[0];
    }`,
});

const moments = everyday({
  name: "float64 mean and variance of columns",
  sizes: { n: 10_000, m: 50 },
  smallSizes: [{ n: 37, m: 7 }, { n: 1, m: 1 }, { n: 19, m: 67 }],
  // Ten thousand terms, in any order.
  tolerance: 1e-13,
  inputs: ({ n, m }) => ({ x: uniform("float64", [n, m], 0, 10) }),
  outputs: ({ m }) => ({ mean: zeros("float64", [m]), variance: zeros("float64", [m]) }),
  define() {
    const x = te.placeholder([n, m], { name: "x", dtype: "float64" });
    const i = te.reduce_axis([0, n], "i");
    const mean = te.compute([m], (j) => te.sum(x(i, j), i).div(n.cast("float64")));
    const variance = te.compute([m], (j) => {
      const gap = x(i, j).sub(mean(j));
      return te.sum(gap.mul(gap), i).div(n.cast("float64"));
    });
    return te.createPrimFunc([x, mean, variance], "moments");
  },
  loop({ n, m }, { x, mean, variance }) {
    mean.fill(0);
    variance.fill(0);
    for (let p = 0; p < n * m; p += m) for (let j = 0; j < m; j++) mean[j] += x[p + j];
    for (let j = 0; j < m; j++) mean[j] /= n;
    for (let p = 0; p < n * m; p += m) {
      for (let j = 0; j < m; j++) {
        const gap = x[p + j] - mean[j];
        variance[j] += gap * gap;
      }
    }
    for (let j = 0; j < m; j++) variance[j] /= n;
  },
  c: `
    for (int j = 0; j < m; j++) mean[j] = 0;
    for (int j = 0; j < m; j++) variance[j] = 0;
    for (int i = 0; i < n; i++) for (int j = 0; j < m; j++) mean[j] += x[i * m + j];
    for (int j = 0; j < m; j++) mean[j] /= n;
    for (int i = 0; i < n; i++) {
      for (int j = 0; j < m; j++) {
        double gap = x[i * m + j] - mean[j];
        variance[j] += gap * gap;
      }
    }
    for (int j = 0; j < m; j++) variance[j] /= n;`,
});

const columnSums = everyday({
  name: "column sums of 10,000×16",
  sizes: { n: 10_000, m: 16 },
  smallSizes: [{ n: 37, m: 7 }, { n: 1, m: 1 }, { n: 131, m: 19 }],
  // Ten thousand float32 terms, in any order.
  tolerance: 1e-5,
  inputs: ({ n, m }) => ({ x: floats([n, m]) }),
  outputs: ({ m }) => ({ sums: zeros("float32", [m]) }),
  define() {
    const x = te.placeholder([n, m], { name: "x" });
    const i = te.reduce_axis([0, n], "i");
    return te.createPrimFunc([x, te.compute([m], (j) => te.sum(x(i, j), i))], "columnSums");
  },
  loop({ n, m }, { x, sums }) {
    sums.fill(0);
    for (let p = 0; p < n * m; p += m) for (let j = 0; j < m; j++) sums[j] += x[p + j];
  },
  c: `
    for (int j = 0; j < m; j++) sums[j] = 0;
    for (int i = 0; i < n; i++) for (int j = 0; j < m; j++) sums[j] += x[i * m + j];`,
});

type ProductSizes = { n: number; d: number; m: number };

function product(
  name: string,
  sizes: ProductSizes,
  smallSizes: ProductSizes[],
  define: EverydayKernel["define"],
): EverydayKernel {
  return everyday({
    name,
    sizes,
    smallSizes,
    inputs: ({ n, d, m }) => ({ a: floats([n, d]), b: floats([d, m], 2) }),
    outputs: ({ n, m }) => ({ out: zeros("float32", [n, m]) }),
    define,
    loop({ n, d, m }, { a, b, out }) {
      out.fill(0);
      for (let i = 0; i < n; i++) {
        for (let k = 0; k < d; k++) {
          const factor = a[i * d + k];
          for (let j = 0, from = k * m, to = i * m; j < m; j++) out[to + j] += factor * b[from + j];
        }
      }
    },
    c: `
      for (int p = 0; p < n * m; p++) out[p] = 0;
      for (int i = 0; i < n; i++) {
        for (int k = 0; k < d; k++) {
          float factor = a[i * d + k];
          for (int j = 0; j < m; j++) out[i * m + j] += factor * b[k * m + j];
        }
      }`,
  });
}

const tallProduct = product(
  "20,000×32 times 32×16",
  { n: 20_000, d: 32, m: 16 },
  [{ n: 37, d: 13, m: 7 }, { n: 1, d: 1, m: 1 }, { n: 19, d: 33, m: 17 }],
  () => {
    const d = te.sizeVar("d");
    const a = te.placeholder([n, d], { name: "a" });
    const b = te.placeholder([d, m], { name: "b" });
    const k = te.reduce_axis([0, d], "k");
    return te.createPrimFunc([a, b, te.compute([n, m], (i, j) => te.sum(a(i, k).mul(b(k, j)), k))], "tallProduct");
  },
);

const oneRowProduct = product(
  "[n,576] times [576,1536] at n = 1",
  { n: 1, d: 576, m: 1536 },
  [{ n: 1, d: 576, m: 1536 }, { n: 7, d: 576, m: 1536 }],
  () => {
    const a = te.placeholder([n, 576], { name: "a" });
    const b = te.placeholder([576, 1536], { name: "b" });
    return te.createPrimFunc([a, b, te.ops.matmul(a, b)], "oneRowProduct");
  },
);

const transpose = everyday({
  name: "float32 transpose",
  sizes: { n: 1000, m: 1200 },
  smallSizes: [{ n: 37, m: 7 }, { n: 1, m: 1 }, { n: 19, m: 67 }],
  tolerance: 0,
  inputs: ({ n, m }) => ({ x: floats([n, m]) }),
  outputs: ({ n, m }) => ({ y: zeros("float32", [m, n]) }),
  define() {
    const x = te.placeholder([n, m], { name: "x" });
    return te.createPrimFunc([x, te.compute([m, n], (j, i) => x(i, j))], "transpose");
  },
  loop({ n, m }, { x, y }) {
    for (let start = 0; start < n; start += 32) {
      const end = Math.min(start + 32, n);
      for (let j = 0; j < m; j++) for (let i = start; i < end; i++) y[j * n + i] = x[i * m + j];
    }
  },
  c: `
    for (int start = 0; start < n; start += 32) {
      int end = min(start + 32, n);
      for (int j = 0; j < m; j++) for (int i = start; i < end; i++) y[j * n + i] = x[i * m + j];
    }`,
});

export const NUMERIC: readonly EverydayKernel[] = [
  dot,
  polynomial,
  moments,
  columnSums,
  tallProduct,
  oneRowProduct,
  transpose,
];
