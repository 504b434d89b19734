// Kernels that no library has, each in the DSL and as the loop that a careful JavaScript programmer would write:
// typed arrays, a cache-friendly order, and invariants hoisted.

import { te, tir } from "../mod.ts";

export interface UserKernel {
  readonly name: string;
  readonly inputShapes: number[][];
  readonly outputLength: number;
  define(): tir.PrimFunc;
  loop(out: Float32Array, ...inputs: Float32Array[]): void;
}

function minPlus(n: number): UserKernel {
  return {
    name: `min-plus product ${n}³`,
    inputShapes: [[n, n], [n, n]],
    outputLength: n * n,
    define() {
      const [A, B] = ["A", "B"].map((name) => te.placeholder([n, n], { name }));
      const k = te.reduce_axis([0, n], "k");
      return te.createPrimFunc([A, B, te.compute([n, n], (i, j) => te.min(A(i, k).add(B(k, j)), k))], "minPlus");
    },
    loop(out, a, b) {
      out.fill(Infinity);
      for (let i = 0; i < n; i++) {
        for (let k = 0; k < n; k++) {
          const first = a[i * n + k];
          for (let j = 0, from = k * n, to = i * n; j < n; j++) {
            const length = first + b[from + j];
            if (length < out[to + j]) out[to + j] = length;
          }
        }
      }
    },
  };
}

function pairwiseL1(points: number, depth: number): UserKernel {
  return {
    name: `pairwise L1 distances ${points}×${points}×${depth}`,
    inputShapes: [[points, depth], [points, depth]],
    outputLength: points * points,
    define() {
      const [X, Y] = ["X", "Y"].map((name) => te.placeholder([points, depth], { name }));
      const k = te.reduce_axis([0, depth], "k");
      const D = te.compute([points, points], (i, j) => te.sum(tir.abs(X(i, k).sub(Y(j, k))), k));
      return te.createPrimFunc([X, Y, D], "pairwiseL1");
    },
    loop(out, x, y) {
      for (let i = 0; i < points; i++) {
        for (let j = 0; j < points; j++) {
          let total = 0;
          for (let k = 0, p = i * depth, q = j * depth; k < depth; k++) total += Math.abs(x[p + k] - y[q + k]);
          out[i * points + j] = total;
        }
      }
    },
  };
}

function clampedStencil(height: number, width: number): UserKernel {
  return {
    name: `5×5 stencil with clamped edges ${height}×${width}`,
    inputShapes: [[height, width], [5, 5]],
    outputLength: height * width,
    define() {
      const X = te.placeholder([height, width], { name: "X" });
      const W = te.placeholder([5, 5], { name: "W" });
      const [dy, dx] = ["dy", "dx"].map((name) => te.reduce_axis([0, 5], name));
      const Y = te.compute([height, width], (y, x) => {
        const pixel = X(y.add(dy).sub(2).max(0).min(height - 1), x.add(dx).sub(2).max(0).min(width - 1));
        return te.sum(pixel.mul(W(dy, dx)), [dy, dx]);
      });
      return te.createPrimFunc([X, W, Y], "stencil");
    },
    loop(out, picture, weights) {
      for (let y = 0; y < height; y++) {
        for (let x = 0; x < width; x++) {
          let total = 0;
          for (let dy = 0; dy < 5; dy++) {
            const row = Math.min(Math.max(y + dy - 2, 0), height - 1) * width;
            for (let dx = 0; dx < 5; dx++) {
              total += picture[row + Math.min(Math.max(x + dx - 2, 0), width - 1)] * weights[dy * 5 + dx];
            }
          }
          out[y * width + x] = total;
        }
      }
    },
  };
}

function oddEinsum(I: number, J: number, K: number, L: number, B: number): UserKernel {
  return {
    name: `einsum kbil,jlk→bji ${[B, J, I, K, L].join("×")}`,
    inputShapes: [[K, B, I, L], [J, L, K]],
    outputLength: B * J * I,
    define() {
      const X = te.placeholder([K, B, I, L], { name: "X" });
      const W = te.placeholder([J, L, K], { name: "W" });
      const k = te.reduce_axis([0, K], "k");
      const l = te.reduce_axis([0, L], "l");
      const Y = te.compute([B, J, I], (b, j, i) => te.sum(X(k, b, i, l).mul(W(j, l, k)), [k, l]));
      return te.createPrimFunc([X, W, Y], "einsum");
    },
    loop(out, x, w) {
      for (let b = 0; b < B; b++) {
        for (let i = 0; i < I; i++) {
          for (let j = 0; j < J; j++) {
            let total = 0;
            for (let k = 0; k < K; k++) {
              const p = ((k * B + b) * I + i) * L;
              const q = j * L * K + k;
              for (let l = 0; l < L; l++) total += x[p + l] * w[q + l * K];
            }
            out[(b * J + j) * I + i] = total;
          }
        }
      }
    },
  };
}

export const USER_KERNELS: readonly UserKernel[] = [
  minPlus(384),
  pairwiseL1(500, 128),
  clampedStencil(1080, 1920),
  oddEinsum(90, 70, 19, 33, 12),
];
