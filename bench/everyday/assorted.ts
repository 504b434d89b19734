// Formats, checksums, meshes and other jobs that belong to no one family.

import { te, tir } from "../../mod.ts";
import { everyday, type EverydayKernel } from "./kernel.ts";
import { bytes, floats, gridFloats, tabulate, uniform, zeros } from "./tensors.ts";

const [n, m, h, w] = ["n", "m", "h", "w"].map((name) => te.sizeVar(name));
const PICTURE = { sizes: { h: 720, w: 1280 }, smallSizes: [{ h: 8, w: 38 }, { h: 2, w: 2 }, { h: 18, w: 130 }] };
const LENGTHS = [{ n: 37 }, { n: 1 }, { n: 1031 }];

const toByte = (value: number): number => Math.min(Math.max(value, 0), 255);

const fromYuv = everyday({
  name: "YUV 4:2:0 to RGBA",
  ...PICTURE,
  inputs: ({ h, w }) => ({ luma: bytes([h, w]), u: bytes([h / 2, w / 2], 2), v: bytes([h / 2, w / 2], 3) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w, 4]) }),
  define() {
    const luma = te.placeholder([h, w], { name: "luma", dtype: "uint8" });
    const half = [h.add(1).floorDiv(2), w.add(1).floorDiv(2)] as const;
    const [u, v] = ["u", "v"].map((name) => te.placeholder(half, { name, dtype: "uint8" }));
    const dst = te.compute([h, w, 4], (y, x, c) => {
      const light = luma(y, x).cast("int32").sub(16).mul(298).add(128);
      const [d, e] = [u, v].map((plane) => plane(y.floorDiv(2), x.floorDiv(2)).cast("int32").sub(128));
      const blue = tir.select(c.eq(2), light.add(d.mul(516)), 255 << 8);
      const green = tir.select(c.eq(1), light.sub(d.mul(100)).sub(e.mul(208)), blue);
      return tir.select(c.eq(0), light.add(e.mul(409)), green).shiftRight(8).max(0).min(255).cast("uint8");
    });
    return te.createPrimFunc([luma, u, v, dst], "fromYuv");
  },
  loop({ h, w }, { luma, u, v, dst }) {
    for (let y = 0, p = 0; y < h; y++) {
      for (let x = 0, row = (y >> 1) * (w >> 1); x < w; x++, p++) {
        const light = 298 * (luma[p] - 16) + 128, d = u[row + (x >> 1)] - 128, e = v[row + (x >> 1)] - 128;
        dst[4 * p] = toByte((light + 409 * e) >> 8);
        dst[4 * p + 1] = toByte((light - 100 * d - 208 * e) >> 8);
        dst[4 * p + 2] = toByte((light + 516 * d) >> 8);
        dst[4 * p + 3] = 255;
      }
    }
  },
  c: `
    for (int y = 0; y < h; y++) for (int x = 0; x < w; x++) {
      int p = y * w + x, q = y / 2 * (w / 2) + x / 2, light = 298 * (luma[p] - 16) + 128, d = u[q] - 128, e = v[q] - 128;
      dst[4 * p] = clamp((light + 409 * e) >> 8, 0, 255);
      dst[4 * p + 1] = clamp((light - 100 * d - 208 * e) >> 8, 0, 255);
      dst[4 * p + 2] = clamp((light + 516 * d) >> 8, 0, 255);
      dst[4 * p + 3] = 255;
    }`,
});

const orderedDither = everyday({
  name: "ordered dither",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w]), pattern: bytes([8, 8], 2) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w]) }),
  define() {
    const src = te.placeholder([h, w], { name: "src", dtype: "uint8" });
    const pattern = te.placeholder([8, 8], { name: "pattern", dtype: "uint8" });
    const dst = te.compute([h, w], (y, x) => src(y, x).gt(pattern(y.mod(8), x.mod(8))).cast("uint8").mul(255));
    return te.createPrimFunc([src, pattern, dst], "orderedDither");
  },
  loop({ h, w }, { src, pattern, dst }) {
    for (let y = 0, p = 0; y < h; y++) {
      for (let x = 0, row = (y & 7) * 8; x < w; x++, p++) dst[p] = (pattern[row + (x & 7)] - src[p]) >> 8;
    }
  },
  c: `
    for (int y = 0; y < h; y++) for (int x = 0; x < w; x++)
      dst[y * w + x] = src[y * w + x] > pattern[(y & 7) * 8 + (x & 7)] ? 255 : 0;`,
});

const errorDiffusion = everyday({
  name: "error diffusion",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w]) }),
  scratch: ({ w }) => ({ below: zeros("int32", [w]) }),
  define() {
    const src = te.placeholder([h, w], { name: "src", dtype: "uint8" });
    const dst = te.extern([h, w], (out, ir) => {
      const below = ir.local([w], { dtype: "int32" });
      ir.for(h, (y) => {
        const right = ir.variable(0);
        ir.for(w, (x) => {
          const value = ir.let(src(y, x).cast("int32").add(right()).add(below(x)));
          const shade = ir.let(tir.select(value.gt(127), tir.constant(255, "int32"), 0));
          out.set([y, x], shade.cast("uint8"));
          right.set(value.sub(shade).shiftRight(1));
          below.set([x], right());
        });
      });
    }, { dtype: "uint8" });
    return te.createPrimFunc([src, dst], "errorDiffusion");
  },
  loop({ h, w }, { src, dst, below }) {
    below.fill(0);
    for (let y = 0, p = 0; y < h; y++) {
      for (let x = 0, right = 0; x < w; x++, p++) {
        const value = src[p] + right + below[x], shade = (127 - value) >> 31 & 255;
        dst[p] = shade;
        right = (value - shade) >> 1;
        below[x] = right;
      }
    }
  },
  c: `
    for (int x = 0; x < w; x++) below[x] = 0;
    for (int y = 0; y < h; y++) for (int x = 0, right = 0; x < w; x++) {
      int value = src[y * w + x] + right + below[x], shade = value > 127 ? 255 : 0;
      dst[y * w + x] = shade;
      below[x] = right = (value - shade) >> 1;
    }`,
});

const base64 = everyday({
  name: "base64",
  sizes: { n: 400_000 },
  smallSizes: LENGTHS,
  inputs: ({ n }) => ({ src: bytes([n, 3]), digits: bytes([64], 2) }),
  outputs: ({ n }) => ({ dst: zeros("uint8", [n, 4]) }),
  define() {
    const src = te.placeholder([n, 3], { name: "src", dtype: "uint8" });
    const digits = te.placeholder([64], { name: "digits", dtype: "uint8" });
    const dst = te.compute([n, 4], (i, j) => {
      const [a, b, c] = [0, 1, 2].map((at) => src(i, at).cast("int32"));
      return digits(te.expr<"int32">`((${a} << 16 | ${b} << 8 | ${c}) >> (18 - 6 * ${j})) & 63`);
    });
    return te.createPrimFunc([src, digits, dst], "base64");
  },
  loop({ n }, { src, digits, dst }) {
    for (let p = 0, q = 0, end = 3 * n; p < end; p += 3, q += 4) {
      const word = src[p] << 16 | src[p + 1] << 8 | src[p + 2];
      dst[q] = digits[word >> 18];
      dst[q + 1] = digits[word >> 12 & 63];
      dst[q + 2] = digits[word >> 6 & 63];
      dst[q + 3] = digits[word & 63];
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      int word = src[3 * i] << 16 | src[3 * i + 1] << 8 | src[3 * i + 2];
      for (int j = 0; j < 4; j++) dst[4 * i + j] = digits[word >> (18 - 6 * j) & 63];
    }`,
});

const crc = everyday({
  name: "CRC-32",
  sizes: { n: 500_000 },
  smallSizes: LENGTHS,
  inputs: ({ n }) => ({ src: bytes([n]), table: uniform("uint32", [256], 0, 2 ** 32, 2) }),
  outputs: () => ({ out: zeros("uint32", [1]) }),
  define() {
    const src = te.placeholder([n], { name: "src", dtype: "uint8" });
    const table = te.placeholder([256], { name: "table", dtype: "uint32" });
    const sum = te.extern([1], (out, ir) => {
      const state = ir.variable(tir.constant(0xffffffff, "uint32"));
      ir.for(n, (i) => state.set(table(state().xor(src(i).cast("uint32")).and(255)).xor(state().shiftRight(8))));
      out.set([0], state().not());
    }, { dtype: "uint32" });
    return te.createPrimFunc([src, table, sum], "crc");
  },
  loop({ n }, { src, table, out }) {
    let state = -1;
    for (let i = 0; i < n; i++) state = table[(state ^ src[i]) & 255] ^ state >>> 8;
    out[0] = ~state;
  },
  c: `
    u32 state = -1;
    for (int i = 0; i < n; i++) state = table[(state ^ src[i]) & 255] ^ state >> 8;
    out[0] = ~state;`,
});

const complexProduct = everyday({
  name: "float64 complex product",
  sizes: { n: 50_000 },
  smallSizes: LENGTHS,
  inputs: ({ n }) => ({ a: uniform("float64", [n, 2], -1, 1), b: uniform("float64", [n, 2], -1, 1, 2) }),
  outputs: ({ n }) => ({ out: zeros("float64", [n, 2]) }),
  define() {
    const [a, b] = ["a", "b"].map((name) => te.placeholder([n, 2], { name, dtype: "float64" }));
    const out = te.compute([n, 2], (i, part) => {
      const real = a(i, 0).mul(b(i, 0)).sub(a(i, 1).mul(b(i, 1)));
      return tir.select(part.eq(0), real, a(i, 0).mul(b(i, 1)).add(a(i, 1).mul(b(i, 0))));
    });
    return te.createPrimFunc([a, b, out], "complexProduct");
  },
  loop({ n }, { a, b, out }) {
    for (let p = 0, end = 2 * n; p < end; p += 2) {
      const ar = a[p], ai = a[p + 1], br = b[p], bi = b[p + 1];
      out[p] = ar * br - ai * bi;
      out[p + 1] = ar * bi + ai * br;
    }
  },
  c: `
    for (int p = 0; p < 2 * n; p += 2) {
      out[p] = a[p] * b[p] - a[p + 1] * b[p + 1];
      out[p + 1] = a[p] * b[p + 1] + a[p + 1] * b[p];
    }`,
});

const resample = everyday({
  name: "linear resampling",
  sizes: { n: 441_000, m: 480_000 },
  smallSizes: [{ n: 37, m: 41 }, { n: 2, m: 1 }, { n: 1031, m: 1100 }],
  inputs: ({ n }) => ({ x: floats([n]) }),
  outputs: ({ m }) => ({ y: zeros("float32", [m]) }),
  define() {
    const x = te.placeholder([n], { name: "x" });
    const y = te.compute([m], (i) => {
      const at = i.mul(147).div(160).min(n.sub(2));
      const share = i.mul(147).mod(160).cast("float32").div(160);
      return x(at).add(x(at.add(1)).sub(x(at)).mul(share));
    });
    return te.createPrimFunc([x, y], "resample");
  },
  loop({ n, m }, { x, y }) {
    for (let i = 0; i < m; i++) {
      const scaled = Math.imul(i, 147), at = Math.min(scaled / 160 | 0, n - 2);
      y[i] = x[at] + (x[at + 1] - x[at]) * (scaled % 160 / 160);
    }
  },
  c: `
    for (int i = 0; i < m; i++) {
      int at = min(i * 147 / 160, n - 2);
      y[i] = x[at] + (x[at + 1] - x[at]) * (i * 147 % 160 / 160.0f);
    }`,
});

const convolve = everyday({
  name: "filter of any size with clamped edges",
  sizes: { h: 360, w: 640, m: 7 },
  smallSizes: [{ h: 7, w: 37, m: 3 }, { h: 1, w: 1, m: 5 }, { h: 19, w: 70, m: 9 }],
  inputs: ({ h, w, m }) => ({ src: floats([h, w]), weights: floats([m, m], 2) }),
  outputs: ({ h, w }) => ({ dst: zeros("float32", [h, w]) }),
  define() {
    const src = te.placeholder([h, w], { name: "src" });
    const weights = te.placeholder([m, m], { name: "weights" });
    const [dy, dx] = ["dy", "dx"].map((name) => te.reduce_axis([0, m], name));
    const radius = m.div(2);
    const dst = te.compute([h, w], (y, x) => {
      const pixel = src(y.add(dy).sub(radius).max(0).min(h.sub(1)), x.add(dx).sub(radius).max(0).min(w.sub(1)));
      return te.sum(pixel.mul(weights(dy, dx)), [dy, dx]);
    });
    return te.createPrimFunc([src, weights, dst], "convolve");
  },
  loop({ h, w, m }, { src, weights, dst }) {
    const radius = m >> 1;
    for (let y = 0; y < h; y++) {
      for (let x = 0; x < w; x++) {
        let total = 0;
        for (let dy = 0; dy < m; dy++) {
          const row = Math.min(Math.max(y + dy - radius, 0), h - 1) * w;
          for (let dx = 0; dx < m; dx++) {
            total += src[row + Math.min(Math.max(x + dx - radius, 0), w - 1)] * weights[dy * m + dx];
          }
        }
        dst[y * w + x] = total;
      }
    }
  },
  c: `
    for (int y = 0; y < h; y++) for (int x = 0; x < w; x++) {
      float total = 0;
      for (int dy = 0; dy < m; dy++) for (int dx = 0; dx < m; dx++)
        total += src[clamp(y + dy - m / 2, 0, h - 1) * w + clamp(x + dx - m / 2, 0, w - 1)] * weights[dy * m + dx];
      dst[y * w + x] = total;
    }`,
});

const faceNormals = everyday({
  name: "normals of a mesh's faces",
  sizes: { n: 100_000, m: 50_000 },
  smallSizes: [{ n: 37, m: 20 }, { n: 1, m: 3 }, { n: 131, m: 70 }],
  inputs: ({ n, m }) => ({
    points: floats([m, 3]),
    faces: tabulate("int32", [n, 3], (at) => (Math.floor(at / 6) + at % 3 * 17) % m),
  }),
  outputs: ({ n }) => ({ normals: zeros("float32", [n, 3]) }),
  define() {
    const points = te.placeholder([m, 3], { name: "points" });
    const faces = te.placeholder([n, 3], { name: "faces", dtype: "int32" });
    const normals = te.compute([n, 3], (i, axis) => {
      const edge = (corner: number, turn: number) => {
        const along = axis.add(turn).mod(3);
        return points(faces(i, corner), along).sub(points(faces(i, 0), along));
      };
      return edge(1, 1).mul(edge(2, 2)).sub(edge(1, 2).mul(edge(2, 1)));
    });
    return te.createPrimFunc([points, faces, normals], "faceNormals");
  },
  loop({ n }, { points, faces, normals }) {
    for (let p = 0, end = 3 * n; p < end; p += 3) {
      const a = 3 * faces[p], b = 3 * faces[p + 1], c = 3 * faces[p + 2];
      const ux = points[b] - points[a], uy = points[b + 1] - points[a + 1], uz = points[b + 2] - points[a + 2];
      const vx = points[c] - points[a], vy = points[c + 1] - points[a + 1], vz = points[c + 2] - points[a + 2];
      normals[p] = uy * vz - uz * vy;
      normals[p + 1] = uz * vx - ux * vz;
      normals[p + 2] = ux * vy - uy * vx;
    }
  },
  c: `
    for (int p = 0; p < 3 * n; p += 3) {
      const float *a = points + 3 * faces[p], *b = points + 3 * faces[p + 1], *c = points + 3 * faces[p + 2];
      float ux = b[0] - a[0], uy = b[1] - a[1], uz = b[2] - a[2], vx = c[0] - a[0], vy = c[1] - a[1], vz = c[2] - a[2];
      normals[p] = uy * vz - uz * vy;
      normals[p + 1] = uz * vx - ux * vz;
      normals[p + 2] = ux * vy - uy * vx;
    }`,
});

const windingNumbers = everyday({
  name: "points in a polygon",
  sizes: { n: 20_000, m: 40 },
  smallSizes: [{ n: 37, m: 5 }, { n: 1, m: 3 }, { n: 131, m: 33 }],
  inputs: ({ n, m }) => ({ points: gridFloats([n, 2]), corners: gridFloats([m, 2], 2) }),
  outputs: ({ n }) => ({ inside: zeros("uint8", [n]) }),
  define() {
    const points = te.placeholder([n, 2], { name: "points" });
    const corners = te.placeholder([m, 2], { name: "corners" });
    const k = te.reduce_axis([0, m], "k");
    const inside = te.compute([n], (i) => {
      const [ax, ay] = [0, 1].map((axis) => corners(k, axis).sub(points(i, axis)));
      const [bx, by] = [0, 1].map((axis) => corners(k.add(1).mod(m), axis).sub(points(i, axis)));
      const crosses = ay.gt(0).ne(by.gt(0)).and(ax.mul(by).gt(bx.mul(ay)).eq(by.gt(0)));
      return te.sum(crosses.cast("int32"), k).mod(2).cast("uint8");
    });
    return te.createPrimFunc([points, corners, inside], "inPolygon");
  },
  loop({ n, m }, { points, corners, inside }) {
    for (let i = 0; i < n; i++) {
      const x = points[2 * i], y = points[2 * i + 1];
      let count = 0;
      for (let k = 0; k < m; k++) {
        const next = k + 1 === m ? 0 : k + 1, ay = corners[2 * k + 1] - y, by = corners[2 * next + 1] - y;
        if (ay > 0 !== by > 0 && (corners[2 * k] - x) * by > (corners[2 * next] - x) * ay === by > 0) count++;
      }
      inside[i] = count & 1;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      float x = points[2 * i], y = points[2 * i + 1];
      int count = 0;
      for (int k = 0; k < m; k++) {
        int next = k + 1 == m ? 0 : k + 1;
        float ay = corners[2 * k + 1] - y, by = corners[2 * next + 1] - y;
        count += ((ay > 0) != (by > 0)) & (((corners[2 * k] - x) * by > (corners[2 * next] - x) * ay) == (by > 0));
      }
      inside[i] = count & 1;
    }`,
});

export const ASSORTED: readonly EverydayKernel[] = [
  fromYuv,
  orderedDither,
  errorDiffusion,
  base64,
  crc,
  complexProduct,
  resample,
  convolve,
  faceNormals,
  windingNumbers,
];
