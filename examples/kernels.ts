// A few kernels, each for any size. `deno task build` compiles every export of this file into dist/kernels.js.

import { te, tir } from "../mod.ts";

type Plane = te.Tensor<2, "float32">;

function defineMatmul(): tir.PrimFunc {
  const [m, depth, n] = ["m", "depth", "n"].map((name) => te.sizeVar(name));
  const A = te.placeholder([m, depth], { name: "A" });
  const B = te.placeholder([depth, n], { name: "B" });
  const k = te.reduce_axis([0, depth], "k");
  const C = te.compute([m, n], (i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: "C" });
  return te.createPrimFunc([A, B, C], "matmul");
}

function defineSoftmax(): tir.PrimFunc {
  const X = te.placeholder([te.sizeVar("rows"), te.sizeVar("columns")], { name: "X" });
  return te.createPrimFunc([X, te.ops.softmax(X)], "softmax");
}

function defineShortestHops(): tir.PrimFunc {
  const n = te.sizeVar("n");
  const D = te.placeholder([n, n], { name: "distance" });
  const via = te.reduce_axis([0, n], "via");
  const shorter = te.compute([n, n], (from, to) => te.min(D(from, via).add(D(via, to)), via), { name: "shorter" });
  return te.createPrimFunc([D, shorter], "shortestHops");
}

function defineEdges(): tir.PrimFunc {
  const height = te.sizeVar("height");
  const width = te.sizeVar("width");
  const rgba = te.placeholder([height, width, 4], { name: "rgba", dtype: "uint8" });

  const grey = te.compute([height, width], (y, x) => {
    const [red, green, blue, alpha] = [0, 1, 2, 3].map((channel) => rgba(y, x, channel).cast("float32"));
    const luma = red.mul(0.299).add(green.mul(0.587)).add(blue.mul(0.114));
    return luma.sub(255).mul(alpha.mul(1 / 255)).add(255); // over a white background
  }, { name: "grey" });

  /** Reads near (y, x). Past the border, the picture repeats its last pixel. */
  const near = (plane: Plane, y: tir.Index, x: tir.Index) => (dy: number, dx: number) =>
    plane(dy ? y.add(dy).max(0).min(height.sub(1)) : y, dx ? x.add(dx).max(0).min(width.sub(1)) : x);

  const blur = (plane: Plane, dy: number, dx: number, name: string) =>
    te.compute([height, width], (y, x) => {
      const at = near(plane, y, x);
      const taps = [1, 4, 6, 4, 1].map((weight, i) => at((i - 2) * dy, (i - 2) * dx).mul(weight / 16));
      return taps.reduce((sum, tap) => sum.add(tap));
    }, { name });
  const blurred = blur(blur(grey, 0, 1, "blurX"), 1, 0, "blurY");

  const edges = te.compute([height, width], (y, x) => {
    const at = near(blurred, y, x);
    const column = (dx: number) => at(-1, dx).add(at(0, dx).mul(2)).add(at(1, dx));
    const row = (dy: number) => at(dy, -1).add(at(dy, 0).mul(2)).add(at(dy, 1));
    const gx = column(1).sub(column(-1));
    const gy = row(1).sub(row(-1));
    return tir.sqrt(gx.mul(gx).add(gy.mul(gy))).cast("uint8"); // the cast saturates at 255
  }, { name: "edges" });

  return te.createPrimFunc([rgba, edges], "edges");
}

/** The product of two matrices. */
export const matmul: tir.PrimFunc = defineMatmul();

/** The softmax of each row. */
export const softmax: tir.PrimFunc = defineSoftmax();

/** The shortest distance between each pair of places by way of any third: a min-plus matrix product. */
export const shortestHops: tir.PrimFunc = defineShortestHops();

/** From RGBA pixels to the strength of their edges: grey, a 5×5 Gaussian blur, then a Sobel filter. */
export const edges: tir.PrimFunc = defineEdges();
