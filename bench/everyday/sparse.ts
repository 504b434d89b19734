// Sparse and ragged data, where indices and loop bounds are read from tensors.

import { te } from "../../mod.ts";
import { everyday, type EverydayKernel } from "./kernel.ts";
import { floats, type Tensor, uniform, zeros } from "./tensors.ts";

const n = te.sizeVar("n");
const entries = te.sizeVar("entries");

/** The bounds of rows of uneven lengths, which together cover all the entries. */
function rowOffsets(rows: number, entries: number): Tensor<"int32"> {
  const offsets = uniform("int32", [rows + 1], 0, entries + 1, 9);
  offsets.data.sort();
  offsets.data[0] = 0;
  offsets.data[rows] = entries;
  return offsets;
}

const csr = everyday({
  name: "CSR matrix times vector",
  sizes: { n: 20_000, m: 20_000, entries: 400_000 },
  smallSizes: [{ n: 7, m: 13, entries: 131 }, { n: 1, m: 1, entries: 1 }, { n: 37, m: 5, entries: 41 }],
  inputs: ({ n, m, entries }) => ({
    offsets: rowOffsets(n, entries),
    columns: uniform("int32", [entries], 0, m),
    values: floats([entries], 2),
    x: floats([m], 3),
  }),
  outputs: ({ n }) => ({ y: zeros("float32", [n]) }),
  define() {
    const offsets = te.placeholder([n.add(1)], { name: "offsets", dtype: "int32" });
    const columns = te.placeholder([entries], { name: "columns", dtype: "int32" });
    const values = te.placeholder([entries], { name: "values" });
    const x = te.placeholder([te.sizeVar("m")], { name: "x" });
    const y = te.compute([n], (i) => {
      const k = te.reduce_axis([offsets(i), offsets(i.add(1))], "k");
      return te.sum(values(k).mul(x(columns(k))), k);
    });
    return te.createPrimFunc([offsets, columns, values, x, y], "csr");
  },
  loop({ n }, { offsets, columns, values, x, y }) {
    for (let i = 0; i < n; i++) {
      let total = 0;
      for (let k = offsets[i], end = offsets[i + 1]; k < end; k++) total += values[k] * x[columns[k]];
      y[i] = total;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      float total = 0;
      for (int k = offsets[i]; k < offsets[i + 1]; k++) total += values[k] * x[columns[k]];
      y[i] = total;
    }`,
});

const raggedSums = everyday({
  name: "ragged row sums",
  sizes: { n: 8000, m: 256 },
  smallSizes: [{ n: 7, m: 37 }, { n: 3, m: 1 }, { n: 37, m: 131 }],
  inputs: ({ n, m }) => ({ x: floats([n, m]), lengths: uniform("int32", [n], 0, m + 1, 2) }),
  outputs: ({ n }) => ({ y: zeros("float32", [n]) }),
  define() {
    const x = te.placeholder([n, te.sizeVar("m")], { name: "x" });
    const lengths = te.placeholder([n], { name: "lengths", dtype: "int32" });
    const y = te.compute([n], (i) => {
      const k = te.reduce_axis([0, lengths(i)], "k");
      return te.sum(x(i, k), k);
    });
    return te.createPrimFunc([x, lengths, y], "raggedSums");
  },
  loop({ n, m }, { x, lengths, y }) {
    for (let i = 0; i < n; i++) {
      let total = 0;
      for (let p = i * m, end = p + lengths[i]; p < end; p++) total += x[p];
      y[i] = total;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      float total = 0;
      for (int k = 0; k < lengths[i]; k++) total += x[i * m + k];
      y[i] = total;
    }`,
});

const embeddingBag = everyday({
  name: "embedding bag",
  sizes: { n: 2000, entries: 40_000, rows: 10_000, d: 64 },
  smallSizes: [{ n: 7, entries: 41, rows: 13, d: 37 }, { n: 19, entries: 23, rows: 5, d: 3 }],
  inputs: ({ n, entries, rows, d }) => ({
    offsets: rowOffsets(n, entries),
    ids: uniform("int32", [entries], 0, rows),
    table: floats([rows, d], 2),
  }),
  outputs: ({ n, d }) => ({ y: zeros("float32", [n, d]) }),
  define() {
    const d = te.sizeVar("d");
    const offsets = te.placeholder([n.add(1)], { name: "offsets", dtype: "int32" });
    const ids = te.placeholder([entries], { name: "ids", dtype: "int32" });
    const table = te.placeholder([te.sizeVar("rows"), d], { name: "table" });
    const y = te.compute([n, d], (i, j) => {
      const k = te.reduce_axis([offsets(i), offsets(i.add(1))], "k");
      return te.sum(table(ids(k), j), k);
    });
    return te.createPrimFunc([offsets, ids, table, y], "embeddingBag");
  },
  loop({ n, d }, { offsets, ids, table, y }) {
    y.fill(0);
    for (let i = 0; i < n; i++) {
      for (let k = offsets[i], end = offsets[i + 1]; k < end; k++) {
        for (let j = 0, from = ids[k] * d, to = i * d; j < d; j++) y[to + j] += table[from + j];
      }
    }
  },
  c: `
    for (int p = 0; p < n * d; p++) y[p] = 0;
    for (int i = 0; i < n; i++) {
      for (int k = offsets[i]; k < offsets[i + 1]; k++) {
        for (int j = 0, from = ids[k] * d; j < d; j++) y[i * d + j] += table[from + j];
      }
    }`,
});

export const SPARSE: readonly EverydayKernel[] = [csr, raggedSums, embeddingBag];
