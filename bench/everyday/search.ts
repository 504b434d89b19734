// Searches: nearest neighbours, distances and positions.

import { te, tir } from "../../mod.ts";
import { everyday, type EverydayKernel } from "./kernel.ts";
import { bytes, floats, gridFloats, uniform, zeros } from "./tensors.ts";

const n = te.sizeVar("n");
const m = te.sizeVar("m");

// In both reducers, ties go to the first.
const argmin = te.comm_reducer(([i, x], [j, y]) => {
  const keep = x.lt(y).or(x.eq(y).and(i.lt(j)));
  return [tir.select(keep, i, j), tir.select(keep, x, y)];
}, () => [2 ** 31 - 1, Infinity]);

const argmax = te.comm_reducer(([i, x], [j, y]) => {
  const keep = x.gt(y).or(x.eq(y).and(i.lt(j)));
  return [tir.select(keep, i, j), tir.select(keep, x, y)];
}, () => [2 ** 31 - 1, -Infinity]);

const nearest3 = everyday({
  name: "nearest centroid, 3 dimensions",
  sizes: { n: 50_000, m: 32 },
  smallSizes: [{ n: 37, m: 7 }, { n: 1, m: 1 }, { n: 131, m: 33 }],
  inputs: ({ n, m }) => ({ points: gridFloats([n, 3]), centres: gridFloats([m, 3], 2) }),
  outputs: ({ n }) => ({ labels: zeros("int32", [n]) }),
  define() {
    const points = te.placeholder([n, 3], { name: "points" });
    const centres = te.placeholder([m, 3], { name: "centres" });
    const j = te.reduce_axis([0, m], "j");
    const [labels] = te.compute([n], (i) => {
      const [dx, dy, dz] = [0, 1, 2].map((c) => points(i, c).sub(centres(j, c)));
      return argmin([j, dx.mul(dx).add(dy.mul(dy)).add(dz.mul(dz))], j);
    });
    return te.createPrimFunc([points, centres, labels], "nearest3");
  },
  loop({ n, m }, { points, centres, labels }) {
    for (let i = 0; i < n; i++) {
      const x = points[3 * i], y = points[3 * i + 1], z = points[3 * i + 2];
      let best = Infinity, label = 0;
      for (let j = 0; j < m; j++) {
        const dx = x - centres[3 * j], dy = y - centres[3 * j + 1], dz = z - centres[3 * j + 2];
        const distance = dx * dx + dy * dy + dz * dz;
        if (distance < best) {
          best = distance;
          label = j;
        }
      }
      labels[i] = label;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      float x = points[3 * i], y = points[3 * i + 1], z = points[3 * i + 2], best = __builtin_inff();
      int label = 0;
      for (int j = 0; j < m; j++) {
        float dx = x - centres[3 * j], dy = y - centres[3 * j + 1], dz = z - centres[3 * j + 2];
        float distance = dx * dx + dy * dy + dz * dz;
        if (distance < best) {
          best = distance;
          label = j;
        }
      }
      labels[i] = label;
    }`,
});

const nearest = everyday({
  name: "nearest centroid, 64 dimensions",
  sizes: { n: 2000, m: 32, d: 64 },
  smallSizes: [{ n: 37, m: 7, d: 13 }, { n: 1, m: 1, d: 1 }, { n: 19, m: 33, d: 67 }],
  inputs: ({ n, m, d }) => ({ points: gridFloats([n, d]), centres: gridFloats([m, d], 2) }),
  outputs: ({ n }) => ({ labels: zeros("int32", [n]) }),
  define() {
    const d = te.sizeVar("d");
    const points = te.placeholder([n, d], { name: "points" });
    const centres = te.placeholder([m, d], { name: "centres" });
    const k = te.reduce_axis([0, d], "k");
    const distances = te.compute([n, m], (i, j) => te.sum(te.expr`(${points(i, k)} - ${centres(j, k)}) ** 2`, k));
    const j = te.reduce_axis([0, m], "j");
    const [labels] = te.compute([n], (i) => argmin([j, distances(i, j)], j));
    return te.createPrimFunc([points, centres, labels], "nearest");
  },
  loop({ n, m, d }, { points, centres, labels }) {
    for (let i = 0; i < n; i++) {
      let best = Infinity, label = 0;
      for (let j = 0; j < m; j++) {
        let distance = 0;
        for (let k = 0, p = i * d, q = j * d; k < d; k++) {
          const gap = points[p + k] - centres[q + k];
          distance += gap * gap;
        }
        if (distance < best) {
          best = distance;
          label = j;
        }
      }
      labels[i] = label;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      float best = __builtin_inff();
      int label = 0;
      for (int j = 0; j < m; j++) {
        float distance = 0;
        for (int k = 0; k < d; k++) {
          float gap = points[i * d + k] - centres[j * d + k];
          distance += gap * gap;
        }
        if (distance < best) {
          best = distance;
          label = j;
        }
      }
      labels[i] = label;
    }`,
});

function popcount(word: number): number {
  const pairs = word - (word >>> 1 & 0x55555555) | 0;
  const nibbles = (pairs & 0x33333333) + (pairs >>> 2 & 0x33333333);
  return Math.imul(nibbles + (nibbles >>> 4) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

const hamming = everyday({
  name: "Hamming distances",
  sizes: { n: 500, m: 500, words: 8 },
  smallSizes: [{ n: 7, m: 37, words: 5 }, { n: 1, m: 1, words: 1 }, { n: 5, m: 9, words: 35 }],
  inputs: ({ n, m, words }) => ({
    a: uniform("uint32", [n, words], 0, 2 ** 32),
    b: uniform("uint32", [m, words], 0, 2 ** 32, 2),
  }),
  outputs: ({ n, m }) => ({ out: zeros("uint32", [n, m]) }),
  define() {
    const words = te.sizeVar("words");
    const a = te.placeholder([n, words], { name: "a", dtype: "uint32" });
    const b = te.placeholder([m, words], { name: "b", dtype: "uint32" });
    const k = te.reduce_axis([0, words], "k");
    const out = te.compute([n, m], (i, j) => te.sum(tir.popcount(a(i, k).xor(b(j, k))), k));
    return te.createPrimFunc([a, b, out], "hamming");
  },
  loop({ n, m, words }, { a, b, out }) {
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < m; j++) {
        let total = 0;
        for (let k = 0, p = i * words, q = j * words; k < words; k++) total += popcount(a[p + k] ^ b[q + k]);
        out[i * m + j] = total;
      }
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      for (int j = 0; j < m; j++) {
        u32 total = 0;
        for (int k = 0; k < words; k++) total += __builtin_popcount(a[i * words + k] ^ b[j * words + k]);
        out[i * m + j] = total;
      }
    }`,
});

const sad = everyday({
  name: "sum of absolute differences",
  sizes: { n: 8000, m: 256 },
  smallSizes: [{ n: 7, m: 37 }, { n: 1, m: 1 }, { n: 19, m: 259 }],
  inputs: ({ n, m }) => ({ blocks: bytes([n, m]), query: bytes([m], 2) }),
  outputs: ({ n }) => ({ out: zeros("int32", [n]) }),
  define() {
    const blocks = te.placeholder([n, m], { name: "blocks", dtype: "uint8" });
    const query = te.placeholder([m], { name: "query", dtype: "uint8" });
    const k = te.reduce_axis([0, m], "k");
    const out = te.compute([n], (i) => te.sum(tir.abs(blocks(i, k).cast("int32").sub(query(k).cast("int32"))), k));
    return te.createPrimFunc([blocks, query, out], "sad");
  },
  loop({ n, m }, { blocks, query, out }) {
    for (let i = 0; i < n; i++) {
      let total = 0;
      for (let k = 0, p = i * m; k < m; k++) total += Math.abs(blocks[p + k] - query[k]);
      out[i] = total;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      int total = 0;
      for (int k = 0; k < m; k++) total += __builtin_abs(blocks[i * m + k] - query[k]);
      out[i] = total;
    }`,
});

const rowArgmax = everyday({
  name: "argmax of rows",
  sizes: { n: 1000, m: 1000 },
  smallSizes: [{ n: 7, m: 37 }, { n: 1, m: 1 }, { n: 19, m: 259 }],
  inputs: ({ n, m }) => ({ x: floats([n, m]) }),
  outputs: ({ n }) => ({ out: zeros("int32", [n]) }),
  define() {
    const x = te.placeholder([n, m], { name: "x" });
    const k = te.reduce_axis([0, m], "k");
    const [out] = te.compute([n], (i) => argmax([k, x(i, k)], k));
    return te.createPrimFunc([x, out], "rowArgmax");
  },
  loop({ n, m }, { x, out }) {
    for (let i = 0; i < n; i++) {
      let best = -Infinity, position = 0;
      for (let k = 0, p = i * m; k < m; k++) {
        if (x[p + k] > best) {
          best = x[p + k];
          position = k;
        }
      }
      out[i] = position;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      float best = -__builtin_inff();
      int position = 0;
      for (int k = 0; k < m; k++) {
        if (x[i * m + k] > best) {
          best = x[i * m + k];
          position = k;
        }
      }
      out[i] = position;
    }`,
});

const binarySearch = everyday({
  name: "binary search",
  sizes: { n: 50_000, m: 10_000 },
  smallSizes: [{ n: 37, m: 7 }, { n: 1, m: 1 }, { n: 131, m: 259 }],
  inputs({ n, m }) {
    const sorted = floats([m]);
    sorted.data.sort();
    return { sorted, keys: floats([n], 2) };
  },
  outputs: ({ n }) => ({ out: zeros("int32", [n]) }),
  define() {
    const sorted = te.placeholder([m], { name: "sorted" });
    const keys = te.placeholder([n], { name: "keys" });
    const places = te.extern([n], (out, ir) => {
      ir.for(n, (i) => {
        const low = ir.variable(0);
        const high = ir.variable(m);
        ir.while(low().lt(high()), () => {
          const mid = ir.let(low().add(high()).shiftRight(1));
          ir.if(sorted(mid).lt(keys(i)), () => low.set(mid.add(1)), () => high.set(mid));
        });
        out.set([i], low());
      });
    }, { dtype: "int32" });
    return te.createPrimFunc([sorted, keys, places], "binarySearch");
  },
  loop({ n, m }, { sorted, keys, out }) {
    for (let i = 0; i < n; i++) {
      const key = keys[i];
      let low = 0, high = m;
      while (low < high) {
        const mid = (low + high) >> 1;
        if (sorted[mid] < key) low = mid + 1;
        else high = mid;
      }
      out[i] = low;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      int low = 0, high = m;
      while (low < high) {
        int mid = (low + high) >> 1;
        if (sorted[mid] < keys[i]) low = mid + 1;
        else high = mid;
      }
      out[i] = low;
    }`,
});

export const SEARCH: readonly EverydayKernel[] = [nearest3, nearest, hamming, sad, rowArgmax, binarySearch];
