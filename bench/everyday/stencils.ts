// Stencils in time, and iteration.

import { te, tir } from "../../mod.ts";
import { everyday, type EverydayKernel } from "./kernel.ts";
import { floats, tabulate, uniform, zeros } from "./tensors.ts";

const h = te.sizeVar("h");
const w = te.sizeVar("w");

// The output holds every step. The edges keep their first values.
const heat = everyday({
  name: "heat equation",
  sizes: { steps: 32, h: 200, w: 200 },
  smallSizes: [{ steps: 5, h: 7, w: 37 }, { steps: 1, h: 3, w: 3 }, { steps: 3, h: 11, w: 5 }],
  inputs: ({ h, w }) => ({ start: floats([h, w]) }),
  outputs: ({ steps, h, w }) => ({ u: zeros("float32", [steps, h, w]) }),
  define() {
    const steps = te.sizeVar("steps");
    const start = te.placeholder([h, w], { name: "start" });
    const u = te.placeholder([steps, h, w], { name: "u" });
    const update = te.compute([steps, h, w], (t, y, x) => {
      const at = (dy: number, dx: number) => u(t.sub(1), y.add(dy), x.add(dx));
      const inside = y.gt(0).and(y.lt(h.sub(1))).and(x.gt(0)).and(x.lt(w.sub(1)));
      const laplacian = at(-1, 0).add(at(1, 0)).add(at(0, -1)).add(at(0, 1)).sub(at(0, 0).mul(4));
      return tir.ifThenElse(inside, at(0, 0).add(laplacian.mul(0.2)), at(0, 0));
    });
    return te.createPrimFunc([start, te.scan(te.compute([1, h, w], (_, y, x) => start(y, x)), update, u)], "heat");
  },
  loop({ steps, h, w }, { start, u }) {
    const size = h * w;
    u.set(start);
    for (let from = 0; from < (steps - 1) * size; from += size) {
      u.copyWithin(from + size, from, from + w);
      for (let y = 1; y < h - 1; y++) {
        const first = from + y * w, last = first + w - 1;
        u[first + size] = u[first];
        for (let p = first + 1; p < last; p++) {
          u[p + size] = u[p] + (u[p - w] + u[p + w] + u[p - 1] + u[p + 1] - 4 * u[p]) * 0.2;
        }
        u[last + size] = u[last];
      }
      u.copyWithin(from + 2 * size - w, from + size - w, from + size);
    }
  },
  c: `
    int size = h * w;
    __builtin_memcpy(u, start, 4 * size);
    for (int t = 1; t < steps; t++) {
      const float *restrict old = u + (t - 1) * size;
      float *restrict now = u + t * size;
      __builtin_memcpy(now, old, 4 * w);
      for (int y = 1; y < h - 1; y++) {
        int first = y * w, last = first + w - 1;
        now[first] = old[first];
        for (int p = first + 1; p < last; p++) {
          now[p] = old[p] + (old[p - w] + old[p + w] + old[p - 1] + old[p + 1] - 4 * old[p]) * 0.2f;
        }
        now[last] = old[last];
      }
      __builtin_memcpy(now + size - w, old + size - w, 4 * w);
    }`,
});

// On a torus.
const life = everyday({
  name: "Game of Life step",
  sizes: { h: 1000, w: 1000 },
  smallSizes: [{ h: 7, w: 37 }, { h: 3, w: 3 }, { h: 19, w: 131 }],
  inputs: ({ h, w }) => ({ cells: uniform("uint8", [h, w], 0, 2) }),
  outputs: ({ h, w }) => ({ next: zeros("uint8", [h, w]) }),
  scratch: ({ w }) => ({ row: zeros("uint8", [w + 2]) }),
  define() {
    const cells = te.placeholder([h, w], { name: "cells", dtype: "uint8" });
    const next = te.compute([h, w], (y, x) => {
      let count: tir.Expr<"uint8"> = tir.constant(0, "uint8");
      for (const dy of [-1, 0, 1]) {
        for (const dx of [-1, 0, 1]) {
          if (dy !== 0 || dx !== 0) count = count.add(cells(y.add(dy).floorMod(h), x.add(dx).floorMod(w)));
        }
      }
      return count.eq(3).or(count.eq(2).and(cells(y, x).eq(1))).cast("uint8");
    });
    return te.createPrimFunc([cells, next], "life");
  },
  loop({ h, w }, { cells, next, row }) {
    for (let y = 0; y < h; y++) {
      const up = (y + h - 1) % h * w, at = y * w, down = (y + 1) % h * w;
      for (let x = 0; x < w; x++) row[x + 1] = cells[up + x] + cells[at + x] + cells[down + x];
      row[0] = row[w];
      row[w + 1] = row[1];
      for (let x = 0; x < w; x++) {
        const self = cells[at + x], count = row[x] + row[x + 1] + row[x + 2] - self;
        next[at + x] = +((count | self) === 3);
      }
    }
  },
  c: `
    for (int y = 0; y < h; y++) {
      int up = (y + h - 1) % h * w, at = y * w, down = (y + 1) % h * w;
      for (int x = 0; x < w; x++) row[x + 1] = cells[up + x] + cells[at + x] + cells[down + x];
      row[0] = row[w];
      row[w + 1] = row[1];
      for (int x = 0; x < w; x++) {
        u8 self = cells[at + x], count = row[x] + row[x + 1] + row[x + 2] - self;
        next[at + x] = (count | self) == 3;
      }
    }`,
});

const MAX_ITERATIONS = 64;

// In float64: in float32, fusing a multiply and an add changes some of the counts near the set's edge.
const mandelbrot = everyday({
  name: "Mandelbrot",
  sizes: { h: 300, w: 400 },
  smallSizes: [{ h: 7, w: 37 }, { h: 1, w: 1 }, { h: 19, w: 67 }],
  inputs: ({ h, w }) => ({
    xs: tabulate("float64", [w], (x) => 3 * (x + 0.5) / w - 2.1),
    ys: tabulate("float64", [h], (y) => 2.4 * (y + 0.5) / h - 1.2),
  }),
  outputs: ({ h, w }) => ({ counts: zeros("int32", [h, w]) }),
  define() {
    const xs = te.placeholder([w], { name: "xs", dtype: "float64" });
    const ys = te.placeholder([h], { name: "ys", dtype: "float64" });
    const counts = te.extern([h, w], (out, ir) => {
      ir.for(h, (y) => {
        ir.for(w, (x) => {
          const re = ir.variable(tir.constant(0, "float64"));
          const im = ir.variable(tir.constant(0, "float64"));
          const count = ir.variable(0);
          ir.while(count().lt(MAX_ITERATIONS).and(re().mul(re()).add(im().mul(im())).le(4)), () => {
            const nextRe = ir.let(re().mul(re()).sub(im().mul(im())).add(xs(x)));
            im.set(re().mul(im()).mul(2).add(ys(y)));
            re.set(nextRe);
            count.set(count().add(1));
          });
          out.set([y, x], count());
        }, { mode: "vectorized" });
      }, { mode: "parallel" });
    }, { dtype: "int32" });
    return te.createPrimFunc([xs, ys, counts], "mandelbrot");
  },
  loop({ h, w }, { xs, ys, counts }) {
    for (let y = 0; y < h; y++) {
      for (let x = 0; x < w; x++) {
        const cx = xs[x], cy = ys[y];
        let re = 0, im = 0, count = 0;
        while (count < MAX_ITERATIONS && re * re + im * im <= 4) {
          const nextRe = re * re - im * im + cx;
          im = re * im * 2 + cy;
          re = nextRe;
          count++;
        }
        counts[y * w + x] = count;
      }
    }
  },
  c: `
    for (int y = 0; y < h; y++) {
      for (int x = 0; x < w; x++) {
        double re = 0, im = 0;
        int count = 0;
        while (count < ${MAX_ITERATIONS} && re * re + im * im <= 4) {
          double nextRe = re * re - im * im + xs[x];
          im = re * im * 2 + ys[y];
          re = nextRe;
          count++;
        }
        counts[y * w + x] = count;
      }
    }`,
});

const editDistance = everyday({
  name: "edit distance",
  sizes: { n: 1000, m: 1000 },
  smallSizes: [{ n: 7, m: 37 }, { n: 1, m: 1 }, { n: 131, m: 67 }],
  inputs: ({ n, m }) => ({ a: uniform("uint8", [n], 0, 4), b: uniform("uint8", [m], 0, 4, 2) }),
  outputs: () => ({ distance: zeros("int32", [1]) }),
  scratch: ({ m }) => ({ row: zeros("int32", [m + 1]) }),
  define() {
    const [n, m] = ["n", "m"].map((name) => te.sizeVar(name));
    const a = te.placeholder([n], { name: "a", dtype: "uint8" });
    const b = te.placeholder([m], { name: "b", dtype: "uint8" });
    const distance = te.extern([1], (out, ir) => {
      const row = ir.local([m.add(1)], { dtype: "int32" });
      ir.for(m.add(1), (j) => row.set([j], j));
      ir.for(n, (i) => {
        const diagonal = ir.variable(row(0));
        row.set([0], i.add(1));
        ir.for(m, (j) => {
          const above = ir.let(row(j.add(1)));
          row.set([j.add(1)], above.min(row(j)).add(1).min(diagonal().add(a(i).ne(b(j)).cast("int32"))));
          diagonal.set(above);
        });
      });
      out.set([0], row(m));
    }, { dtype: "int32" });
    return te.createPrimFunc([a, b, distance], "editDistance");
  },
  loop({ n, m }, { a, b, distance, row }) {
    for (let j = 0; j <= m; j++) row[j] = j;
    for (let i = 0; i < n; i++) {
      const letter = a[i];
      let diagonal = row[0], left = i + 1;
      row[0] = left;
      for (let j = 0; j < m; j++) {
        const above = row[j + 1];
        left = Math.min(Math.min(above, left) + 1, diagonal + +(letter !== b[j]));
        row[j + 1] = left;
        diagonal = above;
      }
    }
    distance[0] = row[m];
  },
  c: `
    for (int j = 0; j <= m; j++) row[j] = j;
    for (int i = 0; i < n; i++) {
      int diagonal = row[0], left = i + 1;
      row[0] = left;
      for (int j = 0; j < m; j++) {
        int above = row[j + 1];
        left = min(min(above, left) + 1, diagonal + (a[i] != b[j]));
        row[j + 1] = left;
        diagonal = above;
      }
    }
    distance[0] = row[m];`,
});

export const STENCILS: readonly EverydayKernel[] = [heat, life, mandelbrot, editDistance];
