// Steps from whole applications: a camera, a telephone, a ray tracer, a simulation, a portfolio.

import { te, tir } from "../../mod.ts";
import { everyday, type EverydayKernel } from "./kernel.ts";
import { bytes, floats, gridFloats, tabulate, uniform, zeros } from "./tensors.ts";

const [n, m, d, h, w] = ["n", "m", "d", "h", "w"].map((name) => te.sizeVar(name));
const PICTURE = { sizes: { h: 720, w: 1280 }, smallSizes: [{ h: 7, w: 37 }, { h: 2, w: 2 }, { h: 18, w: 130 }] };

const demosaic = everyday({
  name: "green of a Bayer mosaic",
  ...PICTURE,
  inputs: ({ h, w }) => ({ raw: uniform("uint16", [h + 2, w + 2], 0, 4096) }),
  outputs: ({ h, w }) => ({ green: zeros("uint16", [h, w]) }),
  define() {
    const raw = te.placeholder([h.add(2), w.add(2)], { name: "raw", dtype: "uint16" });
    const green = te.compute([h, w], (y, x) => {
      const at = (dy: number, dx: number) => raw(y.add(dy), x.add(dx)).cast("int32");
      const mean = at(0, 1).add(at(2, 1)).add(at(1, 0)).add(at(1, 2)).add(2).shiftRight(2);
      return tir.select(y.add(x).mod(2).eq(1), at(1, 1), mean).cast("uint16");
    });
    return te.createPrimFunc([raw, green], "demosaic");
  },
  loop({ h, w }, { raw, green }) {
    const stride = w + 2;
    for (let y = 0, q = 0; y < h; y++) {
      for (let x = 0, p = (y + 1) * stride + 1; x < w; x++, p++, q++) {
        green[q] = (x + y) & 1 ? raw[p] : (raw[p - stride] + raw[p + stride] + raw[p - 1] + raw[p + 1] + 2) >> 2;
      }
    }
  },
  c: `
    int stride = w + 2;
    for (int y = 0; y < h; y++) for (int x = 0; x < w; x++) {
      int p = (y + 1) * stride + x + 1;
      green[y * w + x] = (x + y) & 1 ? raw[p] : (raw[p - stride] + raw[p + stride] + raw[p - 1] + raw[p + 1] + 2) >> 2;
    }`,
});

const stretchContrast = everyday({
  name: "contrast stretch",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: uniform("uint8", [h, w], 40, 200) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w]) }),
  define() {
    const src = te.placeholder([h, w], { name: "src", dtype: "uint8" });
    const all = [te.reduceAxis([0, h]), te.reduceAxis([0, w])] as const;
    const low = te.compute([], () => te.min(src(...all), [...all]).cast("int32"));
    const high = te.compute([], () => te.max(src(...all), [...all]).cast("int32"));
    const gain = te.compute([], () => tir.constant(255 << 16, "int32").div(high().sub(low()).max(1)));
    const dst = te.compute(
      [h, w],
      (y, x) => src(y, x).cast("int32").sub(low()).mul(gain()).add(1 << 15).shiftRight(16).cast("uint8"),
    );
    return te.createPrimFunc([src, dst], "stretchContrast");
  },
  loop({ h, w }, { src, dst }) {
    const count = h * w;
    let low = 255, high = 0;
    for (let p = 0; p < count; p++) {
      const value = src[p];
      if (value < low) low = value;
      if (value > high) high = value;
    }
    const gain = (255 << 16) / Math.max(high - low, 1) | 0;
    for (let p = 0; p < count; p++) dst[p] = (Math.imul(src[p] - low, gain) + (1 << 15)) >> 16;
  },
  c: `
    u8 low = 255, high = 0;
    for (int p = 0; p < h * w; p++) {
      if (src[p] < low) low = src[p];
      if (src[p] > high) high = src[p];
    }
    int gain = (255 << 16) / max(high - low, 1);
    for (int p = 0; p < h * w; p++) dst[p] = ((src[p] - low) * gain + (1 << 15)) >> 16;`,
});

const muLaw = everyday({
  name: "mu-law decoding",
  sizes: { n: 1_000_000 },
  smallSizes: [{ n: 37 }, { n: 1 }, { n: 1031 }],
  inputs: ({ n }) => ({ codes: bytes([n]) }),
  outputs: ({ n }) => ({ samples: zeros("int16", [n]) }),
  define() {
    const codes = te.placeholder([n], { name: "codes", dtype: "uint8" });
    const samples = te.compute([n], (i) => {
      const code = codes(i).cast("int32").xor(255);
      const size = te.expr<"int32">`((((${code} & 15) << 3) + 132) << (${code} >> 4 & 7)) - 132`;
      return tir.select(code.ge(128), size.neg(), size).cast("int16");
    });
    return te.createPrimFunc([codes, samples], "muLaw");
  },
  loop({ n }, { codes, samples }) {
    for (let i = 0; i < n; i++) {
      const code = codes[i] ^ 255, sign = -(code >> 7);
      const size = ((((code & 15) << 3) + 132) << (code >> 4 & 7)) - 132;
      samples[i] = (size ^ sign) - sign;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      int code = codes[i] ^ 255, size = ((((code & 15) << 3) + 132) << (code >> 4 & 7)) - 132;
      samples[i] = code >= 128 ? -size : size;
    }`,
});

const autocorrelation = everyday({
  name: "autocorrelation",
  sizes: { n: 2048 },
  smallSizes: [{ n: 37 }, { n: 1 }, { n: 259 }],
  inputs: ({ n }) => ({ x: gridFloats([n]) }),
  outputs: ({ n }) => ({ r: zeros("float32", [n]) }),
  define() {
    const x = te.placeholder([n], { name: "x" });
    const r = te.compute([n], (lag) => {
      const t = te.reduceAxis([0, n.sub(lag)]);
      return te.sum(x(t).mul(x(t.add(lag))), t);
    });
    return te.createPrimFunc([x, r], "autocorrelation");
  },
  loop({ n }, { x, r }) {
    for (let lag = 0; lag < n; lag++) {
      let total = 0;
      for (let t = 0, end = n - lag; t < end; t++) total += x[t] * x[t + lag];
      r[lag] = total;
    }
  },
  c: `
    for (int lag = 0; lag < n; lag++) {
      float total = 0;
      for (int t = 0; t < n - lag; t++) total += x[t] * x[t + lag];
      r[lag] = total;
    }`,
});

/** The depth of a ray that hits nothing. */
const FAR = 4;

const castRays = everyday({
  name: "rays against spheres",
  sizes: { n: 20_000, m: 64 },
  smallSizes: [{ n: 37, m: 21 }, { n: 1, m: 1 }, { n: 130, m: 67 }],
  inputs({ n, m }) {
    const { data } = gridFloats([m, 4], 2);
    const field = (at: number): number => [data[at], data[at], data[at] + 2, Math.abs(data[at]) / 4][at % 4];
    return { origins: gridFloats([n, 2]), spheres: tabulate("float32", [m, 4], field) };
  },
  outputs: ({ n }) => ({ depth: zeros("float32", [n]) }),
  define() {
    // The rays are parallel to z, and a sphere is its centre and its radius.
    const origins = te.placeholder([n, 2], { name: "origins" });
    const spheres = te.placeholder([m, 4], { name: "spheres" });
    const s = te.reduceAxis([0, m]);
    const depth = te.compute([n], (i) => {
      const [dx, dy] = [0, 1].map((axis) => origins(i, axis).sub(spheres(s, axis)));
      const reach = spheres(s, 3).mul(spheres(s, 3)).sub(dx.mul(dx)).sub(dy.mul(dy));
      return te.min(spheres(s, 2).sub(tir.sqrt(reach)), s, { where: reach.ge(0) }).min(FAR);
    });
    return te.createPrimFunc([origins, spheres, depth], "castRays");
  },
  loop({ n, m }, { origins, spheres, depth }) {
    for (let i = 0; i < n; i++) {
      const x = origins[2 * i], y = origins[2 * i + 1];
      let nearest = FAR;
      for (let p = 0, end = 4 * m; p < end; p += 4) {
        const dx = x - spheres[p], dy = y - spheres[p + 1], radius = spheres[p + 3];
        const reach = radius * radius - dx * dx - dy * dy;
        if (reach >= 0) nearest = Math.min(nearest, spheres[p + 2] - Math.sqrt(reach));
      }
      depth[i] = nearest;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      float nearest = ${FAR};
      for (int p = 0; p < 4 * m; p += 4) {
        float dx = origins[2 * i] - spheres[p], dy = origins[2 * i + 1] - spheres[p + 1];
        float reach = spheres[p + 3] * spheres[p + 3] - dx * dx - dy * dy;
        if (reach < 0) continue;
        float hit = spheres[p + 2] - __builtin_sqrtf(reach);
        if (hit < nearest) nearest = hit;
      }
      depth[i] = nearest;
    }`,
});

const countMatches = everyday({
  name: "occurrences of a motif",
  sizes: { n: 1_000_000, m: 6 },
  smallSizes: [{ n: 137, m: 2 }, { n: 1, m: 1 }, { n: 1031, m: 3 }],
  inputs: ({ n, m }) => ({ text: uniform("uint8", [n], 0, 4), motif: uniform("uint8", [m], 0, 4, 2) }),
  outputs: () => ({ count: zeros("int32", []) }),
  define() {
    const text = te.placeholder([n], { name: "text", dtype: "uint8" });
    const motif = te.placeholder([m], { name: "motif", dtype: "uint8" });
    const starts = n.sub(m).add(1);
    const k = te.reduceAxis([0, m]);
    const mismatches = te.compute([starts], (i) => te.sum(text(i.add(k)).ne(motif(k)).cast("int32"), k));
    const i = te.reduceAxis([0, starts]);
    const count = te.compute([], () => te.sum(mismatches(i).eq(0).cast("int32"), i));
    return te.createPrimFunc([text, motif, count], "countMatches");
  },
  loop({ n, m }, { text, motif, count }) {
    let found = 0;
    for (let i = 0, last = n - m; i <= last; i++) {
      let k = 0;
      while (k < m && text[i + k] === motif[k]) k++;
      if (k === m) found++;
    }
    count[0] = found;
  },
  c: `
    int found = 0;
    for (int i = 0; i <= n - m; i++) {
      int k = 0;
      while (k < m && text[i + k] == motif[k]) k++;
      found += k == m;
    }
    *count = found;`,
});

const springForces = everyday({
  name: "spring forces along edges",
  sizes: { n: 50_000, m: 200_000 },
  smallSizes: [{ n: 11, m: 37 }, { n: 1, m: 1 }, { n: 130, m: 259 }],
  inputs: ({ n, m }) => ({
    points: floats([n, 2]),
    edges: uniform("int32", [m, 2], 0, n, 2),
    stiffness: uniform("float32", [m], 0, 1, 3),
  }),
  outputs: ({ n }) => ({ forces: zeros("float32", [n, 2]) }),
  define() {
    const points = te.placeholder([n, 2], { name: "points" });
    const edges = te.placeholder([m, 2], { name: "edges", dtype: "int32" });
    const stiffness = te.placeholder([m], { name: "stiffness" });
    const forces = te.extern([n, 2], (out, ir) =>
      ir.for(m, (e) => {
        const a = ir.let(edges(e, 0));
        const b = ir.let(edges(e, 1));
        for (const axis of [0, 1]) {
          const pull = ir.let(points(b, axis).sub(points(a, axis)).mul(stiffness(e)));
          out.set([a, axis], out(a, axis).add(pull));
          out.set([b, axis], out(b, axis).sub(pull));
        }
      }));
    return te.createPrimFunc([points, edges, stiffness, forces], "springForces");
  },
  loop({ m }, { points, edges, stiffness, forces }) {
    forces.fill(0);
    for (let e = 0; e < m; e++) {
      const a = 2 * edges[2 * e], b = 2 * edges[2 * e + 1], k = stiffness[e];
      const x = (points[b] - points[a]) * k, y = (points[b + 1] - points[a + 1]) * k;
      forces[a] += x;
      forces[b] -= x;
      forces[a + 1] += y;
      forces[b + 1] -= y;
    }
  },
  c: `
    for (int i = 0; i < 2 * n; i++) forces[i] = 0;
    for (int e = 0; e < m; e++) {
      int a = 2 * edges[2 * e], b = 2 * edges[2 * e + 1];
      for (int axis = 0; axis < 2; axis++) {
        float pull = (points[b + axis] - points[a + axis]) * stiffness[e];
        forces[a + axis] += pull;
        forces[b + axis] -= pull;
      }
    }`,
});

const drawdown = everyday({
  name: "maximum drawdown",
  sizes: { n: 2500, m: 500 },
  smallSizes: [{ n: 37, m: 5 }, { n: 1, m: 1 }, { n: 9, m: 131 }],
  inputs: ({ n, m }) => ({ prices: uniform("float32", [n, m], 50, 150) }),
  outputs: ({ m }) => ({ worst: zeros("float32", [m]) }),
  scratch: ({ m }) => ({ peaks: zeros("float32", [m]) }),
  define() {
    const prices = te.placeholder([n, m], { name: "prices" });
    const state = te.placeholder([n, m]);
    const peaks = te.scan(
      te.compute([1, m], (_, j) => prices(0, j)),
      te.compute([n, m], (t, j) => state(t.sub(1), j).max(prices(t, j))),
      state,
    );
    const t = te.reduceAxis([0, n]);
    const worst = te.compute([m], (j) => te.max(peaks(t, j).sub(prices(t, j)).div(peaks(t, j)), t));
    return te.createPrimFunc([prices, worst], "drawdown");
  },
  loop({ n, m }, { prices, worst, peaks }) {
    peaks.set(prices.subarray(0, m));
    worst.fill(0);
    for (let t = 1, p = m; t < n; t++) {
      for (let j = 0; j < m; j++, p++) {
        const price = prices[p], peak = peaks[j];
        const fall = (peak - price) / peak;
        if (price > peak) peaks[j] = price;
        if (fall > worst[j]) worst[j] = fall;
      }
    }
  },
  c: `
    for (int j = 0; j < m; j++) peaks[j] = prices[j], worst[j] = 0;
    for (int t = 1; t < n; t++) for (int j = 0; j < m; j++) {
      float price = prices[t * m + j], fall = (peaks[j] - price) / peaks[j];
      peaks[j] = price > peaks[j] ? price : peaks[j];
      worst[j] = fall > worst[j] ? fall : worst[j];
    }`,
});

const wave = everyday({
  name: "wave equation in three dimensions",
  sizes: { d: 96, h: 96, w: 96 },
  smallSizes: [{ d: 4, h: 5, w: 37 }, { d: 1, h: 1, w: 1 }, { d: 7, h: 3, w: 6 }],
  inputs: ({ d, h, w }) => ({
    now: floats([d, h, w]),
    before: floats([d, h, w], 2),
    speed: uniform("float32", [d, h, w], 0, 0.3, 3),
  }),
  outputs: ({ d, h, w }) => ({ next: zeros("float32", [d, h, w]) }),
  define() {
    const [now, before, speed] = ["now", "before", "speed"].map((name) => te.placeholder([d, h, w], { name }));
    const next = te.compute([d, h, w], (z, y, x) => {
      const isInside = te.expr<"bool">`${z} > 0 && ${z} < ${d} - 1 && ${y} > 0 && ${y} < ${h} - 1 &&
        ${x} > 0 && ${x} < ${w} - 1`;
      const at = (dz: number, dy: number, dx: number) => now(z.add(dz), y.add(dy), x.add(dx));
      const here = now(z, y, x);
      const around = at(-1, 0, 0).add(at(1, 0, 0)).add(at(0, -1, 0)).add(at(0, 1, 0)).add(at(0, 0, -1)).add(
        at(0, 0, 1),
      );
      const moved = here.mul(2).sub(before(z, y, x)).add(speed(z, y, x).mul(around.sub(here.mul(6))));
      return tir.ifThenElse(isInside, moved, 0);
    });
    return te.createPrimFunc([now, before, speed, next], "wave");
  },
  loop({ d, h, w }, { now, before, speed, next }) {
    const plane = h * w;
    next.fill(0);
    for (let z = 1; z < d - 1; z++) {
      for (let y = 1; y < h - 1; y++) {
        for (let p = z * plane + y * w + 1, end = p + w - 2; p < end; p++) {
          const around = now[p - plane] + now[p + plane] + now[p - w] + now[p + w] + now[p - 1] + now[p + 1];
          next[p] = 2 * now[p] - before[p] + speed[p] * (around - 6 * now[p]);
        }
      }
    }
  },
  c: `
    int plane = h * w;
    for (int p = 0; p < d * plane; p++) next[p] = 0;
    for (int z = 1; z < d - 1; z++) for (int y = 1; y < h - 1; y++) for (int x = 1; x < w - 1; x++) {
      int p = z * plane + y * w + x;
      float around = now[p - plane] + now[p + plane] + now[p - w] + now[p + w] + now[p - 1] + now[p + 1];
      next[p] = 2 * now[p] - before[p] + speed[p] * (around - 6 * now[p]);
    }`,
});

const solveTriangular = everyday({
  name: "float64 forward substitution",
  sizes: { n: 1000 },
  smallSizes: [{ n: 37 }, { n: 1 }, { n: 130 }],
  inputs({ n }) {
    // A strong diagonal keeps roundings from growing.
    const { data } = uniform("float64", [n, n], -1, 1);
    const lower = tabulate("float64", [n, n], (at) => at % (n + 1) === 0 ? 2 + data[at] : data[at] / n);
    return { lower, b: uniform("float64", [n], -1, 1, 2) };
  },
  outputs: ({ n }) => ({ x: zeros("float64", [n]) }),
  define() {
    const lower = te.placeholder([n, n], { name: "lower", dtype: "float64" });
    const b = te.placeholder([n], { name: "b", dtype: "float64" });
    const x = te.extern([n], (out, ir) =>
      ir.for(n, (i) => {
        const known = ir.variable(tir.constant(0, "float64"));
        ir.for(i, (j) => known.set(known().add(lower(i, j).mul(out(j)))));
        out.set([i], b(i).sub(known()).div(lower(i, i)));
      }), { dtype: "float64" });
    return te.createPrimFunc([lower, b, x], "solveTriangular");
  },
  loop({ n }, { lower, b, x }) {
    for (let i = 0, row = 0; i < n; i++, row += n) {
      let known = 0;
      for (let j = 0; j < i; j++) known += lower[row + j] * x[j];
      x[i] = (b[i] - known) / lower[row + i];
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      double known = 0;
      for (int j = 0; j < i; j++) known += lower[i * n + j] * x[j];
      x[i] = (b[i] - known) / lower[i * n + i];
    }`,
});

export const APPLICATIONS: readonly EverydayKernel[] = [
  demosaic,
  stretchContrast,
  muLaw,
  autocorrelation,
  castRays,
  countMatches,
  springForces,
  drawdown,
  wave,
  solveTriangular,
];
