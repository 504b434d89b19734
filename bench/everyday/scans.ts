// Running totals, histograms and compaction.

import { te, tir } from "../../mod.ts";
import { everyday, type EverydayKernel } from "./kernel.ts";
import { bytes, floats, uniform, zeros } from "./tensors.ts";

const LIST = { sizes: { n: 1_000_000 }, smallSizes: [{ n: 37 }, { n: 1 }, { n: 1031 }] };

const n = te.sizeVar("n");

const prefixSum = everyday({
  name: "prefix sum",
  ...LIST,
  inputs: ({ n }) => ({ x: uniform("int32", [n], 0, 100) }),
  outputs: ({ n }) => ({ out: zeros("int32", [n]) }),
  define() {
    const x = te.placeholder([n], { name: "x", dtype: "int32" });
    const state = te.placeholder([n], { name: "state", dtype: "int32" });
    const out = te.scan(te.compute([1], () => x(0)), te.compute([n], (i) => state(i.sub(1)).add(x(i))), state);
    return te.createPrimFunc([x, out], "prefixSum");
  },
  loop({ n }, { x, out }) {
    for (let i = 0, total = 0; i < n; i++) {
      total = total + x[i] | 0;
      out[i] = total;
    }
  },
  c: `
    for (int i = 0, total = 0; i < n; i++) {
      total += x[i];
      out[i] = total;
    }`,
});

const summedArea = everyday({
  name: "summed-area table",
  sizes: { h: 720, w: 1280 },
  smallSizes: [{ h: 7, w: 37 }, { h: 1, w: 1 }, { h: 19, w: 131 }],
  inputs: ({ h, w }) => ({ src: bytes([h, w]) }),
  outputs: ({ h, w }) => ({ out: zeros("int32", [h, w]) }),
  define() {
    const [h, w] = ["h", "w"].map((name) => te.sizeVar(name));
    const src = te.placeholder([h, w], { name: "src", dtype: "uint8" });
    const table = te.extern([h, w], (out, ir) => {
      ir.for(h, (y) => {
        const total = ir.variable(0);
        ir.for(w, (x) => {
          total.set(total().add(src(y, x).cast("int32")));
          out.set([y, x], total().add(tir.ifThenElse(y.gt(0), out(y.sub(1), x), 0)));
        });
      });
    }, { dtype: "int32" });
    return te.createPrimFunc([src, table], "summedArea");
  },
  loop({ h, w }, { src, out }) {
    for (let x = 0, total = 0; x < w; x++) {
      total += src[x];
      out[x] = total;
    }
    for (let y = 1; y < h; y++) {
      for (let p = y * w, end = p + w, total = 0; p < end; p++) {
        total += src[p];
        out[p] = total + out[p - w];
      }
    }
  },
  c: `
    for (int x = 0, total = 0; x < w; x++) {
      total += src[x];
      out[x] = total;
    }
    for (int y = 1; y < h; y++) {
      for (int p = y * w, end = p + w, total = 0; p < end; p++) {
        total += src[p];
        out[p] = total + out[p - w];
      }
    }`,
});

const histogram = everyday({
  name: "byte histogram",
  ...LIST,
  inputs: ({ n }) => ({ x: bytes([n]) }),
  outputs: () => ({ counts: zeros("int32", [256]) }),
  define() {
    const x = te.placeholder([n], { name: "x", dtype: "uint8" });
    const counts = te.extern([256], (out, ir) => {
      ir.for(n, (i) => out.set([x(i)], out(x(i)).add(1)));
    }, { dtype: "int32" });
    return te.createPrimFunc([x, counts], "histogram");
  },
  loop({ n }, { x, counts }) {
    counts.fill(0);
    for (let i = 0; i < n; i++) counts[x[i]]++;
  },
  c: `
    for (int i = 0; i < 256; i++) counts[i] = 0;
    for (int i = 0; i < n; i++) counts[x[i]]++;`,
});

const compaction = everyday({
  name: "compaction",
  ...LIST,
  tolerance: 0,
  inputs: ({ n }) => ({ x: floats([n]) }),
  outputs: ({ n }) => ({ kept: zeros("float32", [n]), count: zeros("int32", [1]) }),
  define() {
    const x = te.placeholder([n], { name: "x" });
    const outputs = te.extern(
      [{ shape: [n], dtype: "float32" }, { shape: [1], dtype: "int32" }],
      ([kept, count], ir) => {
        const next = ir.variable(0);
        ir.for(n, (i) => {
          ir.if(x(i).gt(0), () => {
            kept.set([next()], x(i));
            next.set(next().add(1));
          });
        });
        count.set([0], next());
      },
    );
    return te.createPrimFunc([x, ...outputs], "compaction");
  },
  loop({ n }, { x, kept, count }) {
    let next = 0;
    for (let i = 0; i < n; i++) {
      if (x[i] > 0) {
        kept[next] = x[i];
        next++;
      }
    }
    kept.fill(0, next);
    count[0] = next;
  },
  c: `
    int next = 0;
    for (int i = 0; i < n; i++) if (x[i] > 0) kept[next++] = x[i];
    for (int i = next; i < n; i++) kept[i] = 0;
    count[0] = next;`,
});

export const SCANS: readonly EverydayKernel[] = [prefixSum, summedArea, histogram, compaction];
