// The kernels that a release stores as fixtures. Each takes the library, so that a release and today's code define the same.

/** `relu(A × B)`, with `rows` free unless it is given. */
export function layer({ te }, rows = te.sizeVar("n")) {
  const A = te.placeholder([rows, 12], { name: "A" });
  const B = te.placeholder([12, 8], { name: "B" });
  const k = te.reduceAxis([0, 12], "k");
  const C = te.compute([rows, 8], (i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: "C" });
  return te.createPrimFunc([A, B, te.compute([rows, 8], (i, j) => C(i, j).max(0), { name: "D" })], "layer");
}

export const TARGET = "wasm -threads=1 -relaxed-simd=false -vector-registers=15 -l1-bytes=32768 -l2-bytes=524288";
