// Programs that use externs, scans, views and formulas.

import { te, tir } from "../../../mod.ts";
import { input, LENGTHS, MATRICES, type Program, program, ROUNDING, upTo } from "./program.ts";

export function insertionSort(X: te.Tensor<1, "int32">): te.Computed<1, "int32"> {
  return te.extern(X.shape, (Y, ir) => {
    ir.for(X.shape[0], (i) => {
      const place = ir.variable(i);
      ir.while(te.expr<"bool">`${place()} > 0 && ${Y}(${place()} - 1) > ${X(i)}`, () => {
        Y.set([place()], Y(place().sub(1)));
        place.set(place().sub(1));
      });
      Y.set([place()], X(i));
    });
  }, { name: "sorted", dtype: "int32" });
}

export const IMPERATIVE: readonly Program[] = [
  program("an insertion sort between two computes", (n) => {
    const X = input("X", [n], "int32");
    const sorted = insertionSort(te.compute([n], (i) => X(i).mul(3)));
    return [X, te.compute([n], (i) => sorted(i).sub(X(i)))];
  }, { sizes: LENGTHS }),
  program("compaction, with a count", (n) => {
    const X = input("X", [n]);
    const outputs = te.extern([{ shape: [n] }, { shape: [], dtype: "int32" }], ([kept, count], ir) => {
      ir.for(n, (i) =>
        ir.if(X(i).gt(0), () => {
          kept.set([count()], X(i));
          count.set([], count().add(1));
        }));
    });
    return [X, ...outputs];
  }, { sizes: LENGTHS }),
  ...(["parallel", "vectorized", "serial"] as const).map((mode) =>
    program(`the commonest value of each row, in a ${mode} loop`, (n, m) => {
      const X = input("X", [n, m], "uint8");
      const commonest = te.extern([n], (Y, ir) => {
        ir.for(n, (row) => {
          const counts = ir.local([8], { dtype: "int32" });
          ir.for(m, (j) => counts.set([X(row, j)], counts(X(row, j)).add(1)));
          ir.for([1, 8], (bin) => ir.if(counts(bin).gt(counts(Y(row))), () => Y.set([row], bin)), { mode: "unrolled" });
        }, { mode });
      }, { dtype: "int32" });
      return [X, commonest];
    }, { sizes: MATRICES, ranges: { X: [0, 8] } })
  ),
  program("Collatz lengths, by a while loop in each lane", (n) => {
    const X = input("X", [n], "int32");
    const lengths = te.extern([n], (Y, ir) => {
      ir.for(n, (i) => {
        const x = ir.variable(X(i));
        ir.while(x().gt(1), () => {
          x.set(te.expr<"int32">`${x()} % 2 == 1 ? 3 * ${x()} + 1 : ${x()} >> 1`);
          Y.set([i], Y(i).add(1));
        });
      }, { mode: "vectorized" });
    }, { dtype: "int32" });
    return [X, lengths];
  }, { sizes: LENGTHS, ranges: { X: [0, 60] } }),
  ...(["float32", "int16", "int64"] as const).flatMap((dtype) =>
    [2, 4].map((lanes) =>
      program(`vectors of ${lanes} ${dtype}, reversed`, (n) => {
        const X = input("X", [n, 9], dtype);
        const picks = [3, 2, 1, 0].slice(-lanes);
        const reversed = te.extern([n, 9], (Y, ir) => {
          ir.for(n, (i) => ir.vstore(Y, [i, 1], tir.shuffle([ir.let(ir.vload(X, [i, 3], lanes))], picks).add(1)));
        }, { dtype });
        return [X, reversed];
      }, { sizes: LENGTHS })
    )
  ),
  program("a swap, and a diagonal written through a view", (n) => {
    const X = input("X", [n]);
    const swapped = te.extern([n, n], (Y, ir) => {
      const diagonal = ir.view(Y, [n], { strides: [n.add(1)] });
      ir.for(n, (i) => diagonal.set([i], X(i)));
      ir.for([1, n], (i) => {
        const before = ir.let(diagonal(i.sub(1)));
        diagonal.set([i.sub(1)], Y(i, i));
        Y.set([i, i], before);
      });
    });
    return [X, swapped];
  }, { sizes: LENGTHS }),
  program("a cumulative sum", (n, m) => {
    const X = input("X", [n, m], "int32");
    const state = input("state", [n, m], "int32");
    const update = te.compute([n, m], (t, i) => state(t.sub(1), i).add(X(t, i)));
    return [X, te.scan(te.compute([1, m], (_, i) => i), update, state)];
  }, { sizes: MATRICES }),
  program("a recurrent cell with two states", (n, m) => {
    const X = input("X", [n, m]);
    const W = input("W", [m, m]);
    const H = input("H", [n, m]);
    const C = input("C", [n, m]);
    const k = upTo(m);
    const gate = te.compute([n, m], (t, j) => tir.sigmoid(te.sum(H(t.sub(1), k).mul(W(k, j)), k).add(X(t, j))));
    const cell = te.compute([n, m], (t, j) => te.expr`${C}(${t} - 1, ${j}) * ${gate(t, j)} + ${X(t, j)}`);
    const hidden = te.compute([n, m], (t, j) => tir.tanh(cell(t, j)));
    const zeros = te.compute([1, m], () => 0);
    return [X, W, ...te.scan([zeros, zeros], [hidden, cell], [H, C])];
  }, { sizes: MATRICES, tolerance: ROUNDING }),
  program("views that transpose, reverse and overlap", (n, m) => {
    const X = input("X", [n, m]);
    const transposed = te.view(X, [m, n], { strides: [1, m] });
    const reversed = te.view(X, [n.mul(m)], { strides: [-1], offset: n.mul(m).sub(1) });
    const windows = te.view(reversed, [n.mul(m).sub(2).max(0), 3], { strides: [1, 1] });
    return [X, te.compute([m, n], (i, j) => transposed(i, j).mul(2)), windows];
  }, { sizes: MATRICES }),
  program("a broadcast that the call decides", (n, m, p) => {
    const X = input("X", [n, m]);
    const B = input("B", [p]);
    const stretched = te.broadcastTo(B, X.shape);
    return [X, B, te.compute([n, m], (i, j) => X(i, j).add(stretched(i, j)))];
  }, { sizes: [[3, 9, 9], [3, 9, 1], [2, 0, 0], [2, 0, 1], [1, 1, 1]] }),
];
