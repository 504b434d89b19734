// What the editor starts with.

export const EXAMPLES: Readonly<Record<string, string>> = {
  "Matmul": `import { Schedule, te } from "weft";

const n = 256;
const A = te.placeholder([n, n], { name: "A" });
const B = te.placeholder([n, n], { name: "B" });
const k = te.reduce_axis([0, n], "k");
const C = te.compute(
  [n, n],
  (i, j) => te.sum(A(i, k).mul(B(k, j)), k),
  { name: "C" },
);

// A function gets the default schedule.
export const matmul = te.createPrimFunc([A, B, C], "matmul");

// A schedule is built as it stands. Try other tiles.
export const byHand = new Schedule(matmul);
const [i, j, r] = byHand.getLoops(byHand.getBlock("C"));
const [rows, row] = byHand.split(i, [null, 2]);
const [panel, column] = byHand.split(j, [null, 4]);
byHand.reorder(rows, panel, r, row, column);
byHand.unroll(row);
byHand.vectorize(column);
`,
  "Softmax": `import { Schedule, te, tir } from "weft";

// A free size is 256 when it runs here.
const rows = te.sizeVar("rows");
const X = te.placeholder([rows, 1000], { name: "X" });
const k = te.reduce_axis([0, 1000], "k");
const M = te.compute([rows], (i) => te.max(X(i, k), k), { name: "M" });
const E = te.compute([rows, 1000], (i, j) => tir.exp(X(i, j).sub(M(i))), { name: "E" });
const S = te.compute([rows], (i) => te.sum(E(i, k), k), { name: "S" });
const Y = te.compute([rows, 1000], (i, j) => E(i, j).div(S(i)), { name: "Y" });

export const softmax = te.createPrimFunc([X, Y], "softmax");
export const asWritten = new Schedule(softmax);
`,
};
