// Pictures, in interleaved bytes.

import { te, tir } from "../../mod.ts";
import { everyday, type EverydayKernel } from "./kernel.ts";
import { bytes, tabulate, zeros } from "./tensors.ts";

const PICTURE = { sizes: { h: 720, w: 1280 }, smallSizes: [{ h: 7, w: 37 }, { h: 3, w: 5 }, { h: 19, w: 131 }] };

const h = te.sizeVar("h");
const w = te.sizeVar("w");
const grey = () => te.placeholder([h, w], { name: "src", dtype: "uint8" });
const colour = (channels: number, name = "src") => te.placeholder([h, w, channels], { name, dtype: "uint8" });

const addOne = everyday({
  name: "add one",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 4]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w, 4]) }),
  define() {
    const src = colour(4);
    return te.createPrimFunc([src, te.compute([h, w, 4], (y, x, c) => src(y, x, c).add(1))], "addOne");
  },
  loop({ h, w }, { src, dst }) {
    for (let i = 0, end = h * w * 4; i < end; i++) dst[i] = src[i] + 1;
  },
  c: `
    for (int i = 0; i < h * w * 4; i++) dst[i] = src[i] + 1;`,
});

const brighten = everyday({
  name: "saturating brighten",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 3]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w, 3]) }),
  define() {
    const src = colour(3);
    const dst = te.compute([h, w, 3], (y, x, c) => src(y, x, c).cast("int32").add(40).min(255).cast("uint8"));
    return te.createPrimFunc([src, dst], "brighten");
  },
  loop({ h, w }, { src, dst }) {
    for (let i = 0, end = h * w * 3; i < end; i++) dst[i] = Math.min(src[i] + 40, 255);
  },
  c: `
    for (int i = 0; i < h * w * 3; i++) dst[i] = min(src[i] + 40, 255);`,
});

const toGrey = everyday({
  name: "RGBA to grey",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 4]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w]) }),
  define() {
    const src = colour(4);
    const dst = te.compute([h, w], (y, x) => {
      const [r, g, b] = [0, 1, 2].map((c) => src(y, x, c).cast("int32"));
      return te.expr<"uint8">`uint8((77 * ${r} + 150 * ${g} + 29 * ${b} + 128) >> 8)`;
    });
    return te.createPrimFunc([src, dst], "toGrey");
  },
  loop({ h, w }, { src, dst }) {
    for (let i = 0, p = 0, end = h * w; i < end; i++, p += 4) {
      dst[i] = (77 * src[p] + 150 * src[p + 1] + 29 * src[p + 2] + 128) >> 8;
    }
  },
  c: `
    for (int i = 0; i < h * w; i++) dst[i] = (77 * src[4 * i] + 150 * src[4 * i + 1] + 29 * src[4 * i + 2] + 128) >> 8;`,
});

const toYCbCr = everyday({
  name: "RGB to YCbCr",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 3]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w, 3]) }),
  define() {
    const src = colour(3);
    const dst = te.compute([h, w, 3], (y, x, c) => {
      const [r, g, b] = [0, 1, 2].map((channel) => src(y, x, channel).cast("int32"));
      const mix = (kr: number, kg: number, kb: number, offset: number) =>
        r.mul(kr).add(g.mul(kg)).add(b.mul(kb)).add(128).shiftRight(8).add(offset);
      const chroma = tir.select(c.eq(1), mix(-38, -74, 112, 128), mix(112, -94, -18, 128));
      return tir.select(c.eq(0), mix(66, 129, 25, 16), chroma).cast("uint8");
    });
    return te.createPrimFunc([src, dst], "toYCbCr");
  },
  loop({ h, w }, { src, dst }) {
    for (let p = 0, end = h * w * 3; p < end; p += 3) {
      const r = src[p], g = src[p + 1], b = src[p + 2];
      dst[p] = ((66 * r + 129 * g + 25 * b + 128) >> 8) + 16;
      dst[p + 1] = ((112 * b - 38 * r - 74 * g + 128) >> 8) + 128;
      dst[p + 2] = ((112 * r - 94 * g - 18 * b + 128) >> 8) + 128;
    }
  },
  c: `
    for (int p = 0; p < h * w * 3; p += 3) {
      int r = src[p], g = src[p + 1], b = src[p + 2];
      dst[p] = ((66 * r + 129 * g + 25 * b + 128) >> 8) + 16;
      dst[p + 1] = ((112 * b - 38 * r - 74 * g + 128) >> 8) + 128;
      dst[p + 2] = ((112 * r - 94 * g - 18 * b + 128) >> 8) + 128;
    }`,
});

/** In 1024ths, which float32 multiplies and adds exactly, so that the bytes do not depend on fusing. */
const SEPIA = [402, 787, 194, 357, 702, 172, 279, 547, 134];

const sepia = everyday({
  name: "sepia in float",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 3]), m: tabulate("float32", [3, 3], (at) => SEPIA[at] / 1024) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w, 3]) }),
  define() {
    const src = colour(3);
    const m = te.placeholder([3, 3], { name: "m" });
    const k = te.reduce_axis([0, 3], "k");
    const dst = te.compute(
      [h, w, 3],
      (y, x, c) => te.sum(src(y, x, k).cast("float32").mul(m(c, k)), k).min(255).cast("uint8"),
    );
    return te.createPrimFunc([src, m, dst], "sepia");
  },
  loop({ h, w }, { src, m, dst }) {
    const rr = m[0], rg = m[1], rb = m[2], gr = m[3], gg = m[4], gb = m[5], br = m[6], bg = m[7], bb = m[8];
    for (let p = 0, end = h * w * 3; p < end; p += 3) {
      const r = src[p], g = src[p + 1], b = src[p + 2];
      dst[p] = Math.min(rr * r + rg * g + rb * b | 0, 255);
      dst[p + 1] = Math.min(gr * r + gg * g + gb * b | 0, 255);
      dst[p + 2] = Math.min(br * r + bg * g + bb * b | 0, 255);
    }
  },
  c: `
    for (int p = 0; p < h * w * 3; p += 3) {
      float r = src[p], g = src[p + 1], b = src[p + 2];
      dst[p] = min((int)(m[0] * r + m[1] * g + m[2] * b), 255);
      dst[p + 1] = min((int)(m[3] * r + m[4] * g + m[5] * b), 255);
      dst[p + 2] = min((int)(m[6] * r + m[7] * g + m[8] * b), 255);
    }`,
});

const blend = everyday({
  name: "alpha blend",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 4]), back: bytes([h, w, 4], 2) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w, 4]) }),
  define() {
    const src = colour(4);
    const back = colour(4, "back");
    const dst = te.compute([h, w, 4], (y, x, c) => {
      const s = src(y, x, c).cast("int32");
      const d = back(y, x, c).cast("int32");
      const a = src(y, x, 3).cast("int32");
      return te.expr<"int32">`(${s} * ${a} + ${d} * (255 - ${a}) + 127) / 255`.cast("uint8");
    });
    return te.createPrimFunc([src, back, dst], "blend");
  },
  loop({ h, w }, { src, back, dst }) {
    for (let p = 0, end = h * w * 4; p < end; p += 4) {
      const a = src[p + 3];
      for (let c = 0; c < 4; c++) dst[p + c] = (src[p + c] * a + back[p + c] * (255 - a) + 127) / 255 | 0;
    }
  },
  c: `
    for (int p = 0; p < h * w * 4; p += 4) {
      int a = src[p + 3];
      for (int c = 0; c < 4; c++) dst[p + c] = (src[p + c] * a + back[p + c] * (255 - a) + 127) / 255;
    }`,
});

const separableBlur = everyday({
  name: "5-tap separable blur",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 4]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w, 4]) }),
  scratch: ({ w }) => ({ row: zeros("uint16", [w + 4, 4]) }),
  define() {
    const src = colour(4);
    const binomial = (tap: (offset: number) => tir.Expr<"uint16">) =>
      [1, 4, 6, 4, 1].map((weight, i) => tap(i - 2).mul(weight)).reduce((a, b) => a.add(b));
    const down = te.compute(
      [h, w, 4],
      (y, x, c) => binomial((dy) => src(y.add(dy).max(0).min(h.sub(1)), x, c).cast("uint16")),
    );
    const dst = te.compute(
      [h, w, 4],
      (y, x, c) => binomial((dx) => down(y, x.add(dx).max(0).min(w.sub(1)), c)).add(128).shiftRight(8).cast("uint8"),
    );
    return te.createPrimFunc([src, dst], "separableBlur");
  },
  loop({ h, w }, { src, dst, row }) {
    const n = w * 4;
    for (let y = 0; y < h; y++) {
      const a = Math.max(y - 2, 0) * n, b = Math.max(y - 1, 0) * n, c = y * n;
      const d = Math.min(y + 1, h - 1) * n, e = Math.min(y + 2, h - 1) * n;
      for (let i = 0; i < n; i++) row[i + 8] = src[a + i] + 4 * (src[b + i] + src[d + i]) + 6 * src[c + i] + src[e + i];
      for (let i = 0; i < 8; i++) {
        row[i] = row[8 + (i & 3)];
        row[n + 8 + i] = row[n + 4 + (i & 3)];
      }
      for (let i = 0; i < n; i++) {
        dst[c + i] = (row[i] + 4 * (row[i + 4] + row[i + 12]) + 6 * row[i + 8] + row[i + 16] + 128) >> 8;
      }
    }
  },
  c: `
    int n = w * 4;
    for (int y = 0; y < h; y++) {
      int a = max(y - 2, 0) * n, b = max(y - 1, 0) * n, c = y * n;
      int d = min(y + 1, h - 1) * n, e = min(y + 2, h - 1) * n;
      for (int i = 0; i < n; i++) row[i + 8] = src[a + i] + 4 * (src[b + i] + src[d + i]) + 6 * src[c + i] + src[e + i];
      for (int i = 0; i < 8; i++) {
        row[i] = row[8 + (i & 3)];
        row[n + 8 + i] = row[n + 4 + (i & 3)];
      }
      for (int i = 0; i < n; i++) {
        dst[c + i] = (row[i] + 4 * (row[i + 4] + row[i + 12]) + 6 * row[i + 8] + row[i + 16] + 128) >> 8;
      }
    }`,
});

const boxBlur = everyday({
  name: "3×3 box blur",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 3]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w, 3]) }),
  scratch: ({ w }) => ({ row: zeros("uint16", [w + 2, 3]) }),
  define() {
    const src = colour(3);
    const [dy, dx] = ["dy", "dx"].map((name) => te.reduce_axis([-1, 2], name));
    const dst = te.compute([h, w, 3], (y, x, c) => {
      const pixel = src(y.add(dy).max(0).min(h.sub(1)), x.add(dx).max(0).min(w.sub(1)), c);
      return te.sum(pixel.cast("int32"), [dy, dx]).div(9).cast("uint8");
    });
    return te.createPrimFunc([src, dst], "boxBlur");
  },
  loop({ h, w }, { src, dst, row }) {
    const n = w * 3;
    for (let y = 0; y < h; y++) {
      const up = Math.max(y - 1, 0) * n, at = y * n, down = Math.min(y + 1, h - 1) * n;
      for (let i = 0; i < n; i++) row[i + 3] = src[up + i] + src[at + i] + src[down + i];
      for (let c = 0; c < 3; c++) {
        row[c] = row[c + 3];
        row[n + 3 + c] = row[n + c];
      }
      for (let i = 0; i < n; i++) dst[at + i] = (row[i] + row[i + 3] + row[i + 6]) / 9 | 0;
    }
  },
  c: `
    int n = w * 3;
    for (int y = 0; y < h; y++) {
      int up = max(y - 1, 0) * n, at = y * n, down = min(y + 1, h - 1) * n;
      for (int i = 0; i < n; i++) row[i + 3] = src[up + i] + src[at + i] + src[down + i];
      for (int c = 0; c < 3; c++) {
        row[c] = row[c + 3];
        row[n + 3 + c] = row[n + c];
      }
      for (int i = 0; i < n; i++) dst[at + i] = (row[i] + row[i + 3] + row[i + 6]) / 9;
    }`,
});

const sobel = everyday({
  name: "Sobel",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h - 2, w - 2]) }),
  define() {
    const src = grey();
    const dst = te.compute([h.sub(2), w.sub(2)], (y, x) => {
      const p = (dy: number, dx: number) => src(y.add(dy), x.add(dx)).cast("int32");
      const gx = p(0, 2).sub(p(0, 0)).add(p(1, 2).sub(p(1, 0)).mul(2)).add(p(2, 2)).sub(p(2, 0));
      const gy = p(2, 0).sub(p(0, 0)).add(p(2, 1).sub(p(0, 1)).mul(2)).add(p(2, 2)).sub(p(0, 2));
      return tir.abs(gx).add(tir.abs(gy)).min(255).cast("uint8");
    });
    return te.createPrimFunc([src, dst], "sobel");
  },
  loop({ h, w }, { src, dst }) {
    for (let y = 0; y < h - 2; y++) {
      for (let x = 0, to = y * (w - 2); x < w - 2; x++) {
        const a = y * w + x, b = a + w, c = b + w;
        const gx = src[a + 2] - src[a] + 2 * (src[b + 2] - src[b]) + src[c + 2] - src[c];
        const gy = src[c] - src[a] + 2 * (src[c + 1] - src[a + 1]) + src[c + 2] - src[a + 2];
        dst[to + x] = Math.min(Math.abs(gx) + Math.abs(gy), 255);
      }
    }
  },
  c: `
    for (int y = 0; y < h - 2; y++) {
      for (int x = 0; x < w - 2; x++) {
        int a = y * w + x, b = a + w, c = b + w;
        int gx = src[a + 2] - src[a] + 2 * (src[b + 2] - src[b]) + src[c + 2] - src[c];
        int gy = src[c] - src[a] + 2 * (src[c + 1] - src[a + 1]) + src[c + 2] - src[a + 2];
        dst[y * (w - 2) + x] = min(__builtin_abs(gx) + __builtin_abs(gy), 255);
      }
    }`,
});

// Math.min and Math.max may branch, which is slow on noise. These do not.
const lesser = (a: number, b: number): number => b + ((a - b) & ((a - b) >> 31));
const greater = (a: number, b: number): number => a - ((a - b) & ((a - b) >> 31));
const middle = (a: number, b: number, c: number): number => greater(lesser(a, b), lesser(greater(a, b), c));

// With each column sorted, the median of nine is that of the greatest low, the middle middle and the least high.
const median = everyday({
  name: "3×3 median",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h - 2, w - 2]) }),
  scratch: ({ w }) => ({ low: zeros("uint8", [w]), mid: zeros("uint8", [w]), high: zeros("uint8", [w]) }),
  define() {
    type Byte = tir.Expr<"uint8">;
    const middleOf = (a: Byte, b: Byte, c: Byte) => a.min(b).max(a.max(b).min(c));
    const src = grey();
    const [low, mid, high] = te.compute([h.sub(2), w], (y, x) => {
      const [a, b, c] = [0, 1, 2].map((dy) => src(y.add(dy), x));
      return [a.min(b).min(c), middleOf(a, b, c), a.max(b).max(c)];
    });
    const dst = te.compute([h.sub(2), w.sub(2)], (y, x) =>
      middleOf(
        low(y, x).max(low(y, x.add(1))).max(low(y, x.add(2))),
        middleOf(mid(y, x), mid(y, x.add(1)), mid(y, x.add(2))),
        high(y, x).min(high(y, x.add(1))).min(high(y, x.add(2))),
      ));
    return te.createPrimFunc([src, dst], "median");
  },
  loop({ h, w }, { src, dst, low, mid, high }) {
    for (let y = 0; y < h - 2; y++) {
      for (let x = 0, at = y * w; x < w; x++, at++) {
        const a = src[at], b = src[at + w], c = src[at + 2 * w];
        low[x] = lesser(lesser(a, b), c);
        mid[x] = middle(a, b, c);
        high[x] = greater(greater(a, b), c);
      }
      for (let x = 0, to = y * (w - 2); x < w - 2; x++) {
        const a = greater(greater(low[x], low[x + 1]), low[x + 2]);
        const c = lesser(lesser(high[x], high[x + 1]), high[x + 2]);
        dst[to + x] = middle(a, middle(mid[x], mid[x + 1], mid[x + 2]), c);
      }
    }
  },
  c: `
    #define MIDDLE(a, b, c) max(min(a, b), min(max(a, b), c))
    for (int y = 0; y < h - 2; y++) {
      for (int x = 0; x < w; x++) {
        u8 a = src[y * w + x], b = src[(y + 1) * w + x], c = src[(y + 2) * w + x];
        low[x] = min(min(a, b), c);
        mid[x] = MIDDLE(a, b, c);
        high[x] = max(max(a, b), c);
      }
      for (int x = 0; x < w - 2; x++) {
        u8 a = max(max(low[x], low[x + 1]), low[x + 2]);
        u8 b = MIDDLE(mid[x], mid[x + 1], mid[x + 2]);
        u8 c = min(min(high[x], high[x + 1]), high[x + 2]);
        dst[y * (w - 2) + x] = MIDDLE(a, b, c);
      }
    }`,
});

const erosion = everyday({
  name: "erosion",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w]) }),
  scratch: ({ w }) => ({ row: zeros("uint8", [w + 2]) }),
  define() {
    const src = grey();
    const padded = te.ops.pad(src, [1, 1], [1, 1], { value: 255 });
    const [dy, dx] = ["dy", "dx"].map((name) => te.reduce_axis([0, 3], name));
    const dst = te.compute([h, w], (y, x) => te.min(padded(y.add(dy), x.add(dx)), [dy, dx]));
    return te.createPrimFunc([src, dst], "erosion");
  },
  loop({ h, w }, { src, dst, row }) {
    row[0] = 255;
    row[w + 1] = 255;
    for (let y = 0; y < h; y++) {
      const up = Math.max(y - 1, 0) * w, at = y * w, down = Math.min(y + 1, h - 1) * w;
      for (let x = 0; x < w; x++) row[x + 1] = lesser(lesser(src[up + x], src[at + x]), src[down + x]);
      for (let x = 0; x < w; x++) dst[at + x] = lesser(lesser(row[x], row[x + 1]), row[x + 2]);
    }
  },
  c: `
    row[0] = 255;
    row[w + 1] = 255;
    for (int y = 0; y < h; y++) {
      int up = max(y - 1, 0) * w, at = y * w, down = min(y + 1, h - 1) * w;
      for (int x = 0; x < w; x++) row[x + 1] = min(min(src[up + x], src[at + x]), src[down + x]);
      for (int x = 0; x < w; x++) dst[at + x] = min(min(row[x], row[x + 1]), row[x + 2]);
    }`,
});

const downsample = everyday({
  name: "2× downsample",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 4]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h >> 1, w >> 1, 4]) }),
  define() {
    const src = colour(4);
    const [dy, dx] = ["dy", "dx"].map((name) => te.reduce_axis([0, 2], name));
    const dst = te.compute([h.floorDiv(2), w.floorDiv(2), 4], (y, x, c) => {
      const pixel = src(y.mul(2).add(dy), x.mul(2).add(dx), c);
      return te.sum(pixel.cast("uint16"), [dy, dx]).add(2).shiftRight(2).cast("uint8");
    });
    return te.createPrimFunc([src, dst], "downsample");
  },
  loop({ h, w }, { src, dst }) {
    for (let y = 0, to = 0; y < h >> 1; y++) {
      for (let x = 0; x < w >> 1; x++, to += 4) {
        const a = (y * w + x) * 8, b = a + w * 4;
        for (let c = 0; c < 4; c++) dst[to + c] = (src[a + c] + src[a + c + 4] + src[b + c] + src[b + c + 4] + 2) >> 2;
      }
    }
  },
  c: `
    for (int y = 0, to = 0; y < h >> 1; y++) {
      for (int x = 0; x < w >> 1; x++, to += 4) {
        int a = (y * w + x) * 8, b = a + w * 4;
        for (int c = 0; c < 4; c++) dst[to + c] = (src[a + c] + src[a + c + 4] + src[b + c] + src[b + c + 4] + 2) >> 2;
      }
    }`,
});

const resize = everyday({
  name: "bilinear resize",
  // Each scale is a short binary fraction, so that float32 is exact and the bytes do not depend on fusing.
  sizes: { h: 720, w: 1280, oh: 576, ow: 1024 },
  smallSizes: [{ h: 15, w: 35, oh: 12, ow: 28 }, { h: 3, w: 5, oh: 4, ow: 8 }, { h: 21, w: 63, oh: 7, ow: 21 }],
  inputs: ({ h, w }) => ({ src: bytes([h, w, 3]) }),
  outputs: ({ oh, ow }) => ({ dst: zeros("uint8", [oh, ow, 3]) }),
  define() {
    const src = colour(3);
    const [oh, ow] = ["oh", "ow"].map((name) => te.sizeVar(name));
    const locate = (i: tir.Expr<"int32">, from: tir.Expr<"int32">, to: tir.Expr<"int32">) => {
      const at = te.expr`max((float32(${i}) + 0.5) * (float32(${from}) / float32(${to})) - 0.5, 0)`;
      const first = at.cast("int32");
      return { first, next: first.add(1).min(from.sub(1)), share: at.sub(first.cast("float32")) };
    };
    const dst = te.compute([oh, ow, 3], (y, x, c) => {
      const row = locate(y, h, oh);
      const column = locate(x, w, ow);
      const [top, bottom] = [row.first, row.next].map((line) => {
        const left = src(line, column.first, c).cast("float32");
        return left.add(src(line, column.next, c).cast("float32").sub(left).mul(column.share));
      });
      return top.add(bottom.sub(top).mul(row.share)).add(0.5).cast("uint8");
    });
    return te.createPrimFunc([src, dst], "resize");
  },
  loop({ h, w, oh, ow }, { src, dst }) {
    const scaleY = h / oh, scaleX = w / ow;
    for (let y = 0, to = 0; y < oh; y++) {
      const sy = Math.max((y + 0.5) * scaleY - 0.5, 0), y0 = sy | 0, fy = sy - y0;
      const up = y0 * w * 3, down = Math.min(y0 + 1, h - 1) * w * 3;
      for (let x = 0; x < ow; x++, to += 3) {
        const sx = Math.max((x + 0.5) * scaleX - 0.5, 0), x0 = sx | 0, fx = sx - x0;
        const left = x0 * 3, right = Math.min(x0 + 1, w - 1) * 3;
        for (let c = 0; c < 3; c++) {
          const a = src[up + left + c], b = src[down + left + c];
          const top = a + (src[up + right + c] - a) * fx, bottom = b + (src[down + right + c] - b) * fx;
          dst[to + c] = top + (bottom - top) * fy + 0.5;
        }
      }
    }
  },
  c: `
    float scaleY = (float)h / oh, scaleX = (float)w / ow;
    for (int y = 0, to = 0; y < oh; y++) {
      float sy = (y + 0.5f) * scaleY - 0.5f;
      if (sy < 0) sy = 0;
      int y0 = sy, up = y0 * w * 3, down = min(y0 + 1, h - 1) * w * 3;
      float fy = sy - y0;
      for (int x = 0; x < ow; x++, to += 3) {
        float sx = (x + 0.5f) * scaleX - 0.5f;
        if (sx < 0) sx = 0;
        int x0 = sx, left = x0 * 3, right = min(x0 + 1, w - 1) * 3;
        float fx = sx - x0;
        for (int c = 0; c < 3; c++) {
          int a = src[up + left + c], b = src[down + left + c];
          float top = a + (src[up + right + c] - a) * fx, bottom = b + (src[down + right + c] - b) * fx;
          dst[to + c] = (int)(top + (bottom - top) * fy + 0.5f);
        }
      }
    }`,
});

const gamma = everyday({
  name: "gamma lookup table",
  ...PICTURE,
  inputs: ({ h, w }) => ({
    src: bytes([h, w, 3]),
    table: tabulate("uint8", [256], (level) => Math.round(255 * (level / 255) ** (1 / 2.2))),
  }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [h, w, 3]) }),
  define() {
    const src = colour(3);
    const table = te.placeholder([256], { name: "table", dtype: "uint8" });
    return te.createPrimFunc([src, table, te.compute([h, w, 3], (y, x, c) => table(src(y, x, c)))], "gamma");
  },
  loop({ h, w }, { src, table, dst }) {
    for (let i = 0, end = h * w * 3; i < end; i++) dst[i] = table[src[i]];
  },
  c: `
    for (int i = 0; i < h * w * 3; i++) dst[i] = table[src[i]];`,
});

const toPlanar = everyday({
  name: "RGB to planar float",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 3]) }),
  outputs: ({ h, w }) => ({ dst: zeros("float32", [3, h, w]) }),
  define() {
    const src = colour(3);
    const dst = te.compute([3, h, w], (c, y, x) => src(y, x, c).cast("float32").mul(2 / 255).sub(1));
    return te.createPrimFunc([src, dst], "toPlanar");
  },
  loop({ h, w }, { src, dst }) {
    for (let i = 0, p = 0, n = h * w; i < n; i++, p += 3) {
      dst[i] = src[p] * (2 / 255) - 1;
      dst[n + i] = src[p + 1] * (2 / 255) - 1;
      dst[2 * n + i] = src[p + 2] * (2 / 255) - 1;
    }
  },
  c: `
    for (int i = 0, n = h * w; i < n; i++) {
      dst[i] = src[3 * i] * (2.0f / 255) - 1;
      dst[n + i] = src[3 * i + 1] * (2.0f / 255) - 1;
      dst[2 * n + i] = src[3 * i + 2] * (2.0f / 255) - 1;
    }`,
});

const rotate = everyday({
  name: "rotate by 90 degrees",
  ...PICTURE,
  inputs: ({ h, w }) => ({ src: bytes([h, w, 4]) }),
  outputs: ({ h, w }) => ({ dst: zeros("uint8", [w, h, 4]) }),
  define() {
    const src = colour(4);
    return te.createPrimFunc([src, te.compute([w, h, 4], (y, x, c) => src(h.sub(1).sub(x), y, c))], "rotate");
  },
  loop({ h, w }, { src, dst }) {
    const from = new Int32Array(src.buffer), to = new Int32Array(dst.buffer);
    for (let start = 0; start < h; start += 16) {
      const end = Math.min(start + 16, h);
      for (let y = 0; y < w; y++) {
        for (let x = start; x < end; x++) to[y * h + x] = from[(h - 1 - x) * w + y];
      }
    }
  },
  c: `
    for (int start = 0; start < h; start += 16) {
      int end = min(start + 16, h);
      for (int y = 0; y < w; y++) {
        for (int x = start; x < end; x++) __builtin_memcpy(dst + 4 * (y * h + x), src + 4 * ((h - 1 - x) * w + y), 4);
      }
    }`,
});

export const PICTURES: readonly EverydayKernel[] = [
  addOne,
  brighten,
  toGrey,
  toYCbCr,
  sepia,
  blend,
  separableBlur,
  boxBlur,
  sobel,
  median,
  erosion,
  downsample,
  resize,
  gamma,
  toPlanar,
  rotate,
];
