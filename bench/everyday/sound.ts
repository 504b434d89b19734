// Sound: filters, transforms and mixing.

import { te, tir } from "../../mod.ts";
import { everyday, type EverydayKernel } from "./kernel.ts";
import { floats, tabulate, uniform, zeros } from "./tensors.ts";

const n = te.sizeVar("n");

const fir = everyday({
  name: "FIR filter",
  sizes: { n: 96_000, taps: 63 },
  smallSizes: [{ n: 101, taps: 7 }, { n: 5, taps: 5 }, { n: 333, taps: 33 }],
  inputs: ({ n, taps }) => ({ x: floats([n]), weights: floats([taps], 2) }),
  outputs: ({ n, taps }) => ({ y: zeros("float32", [n - taps + 1]) }),
  define() {
    const taps = te.sizeVar("taps");
    const x = te.placeholder([n], { name: "x" });
    const weights = te.placeholder([taps], { name: "weights" });
    const k = te.reduce_axis([0, taps], "k");
    const y = te.compute([n.sub(taps).add(1)], (i) => te.sum(x(i.add(k)).mul(weights(k)), k));
    return te.createPrimFunc([x, weights, y], "fir");
  },
  loop({ n, taps }, { x, weights, y }) {
    for (let i = 0; i <= n - taps; i++) {
      let total = 0;
      for (let k = 0; k < taps; k++) total += x[i + k] * weights[k];
      y[i] = total;
    }
  },
  c: `
    for (int i = 0; i <= n - taps; i++) {
      float total = 0;
      for (int k = 0; k < taps; k++) total += x[i + k] * weights[k];
      y[i] = total;
    }`,
});

/** b0, b1, b2, a1 and a2 of a low-pass filter at a tenth of the sample rate. */
const LOW_PASS = [0.0675, 0.135, 0.0675, -1.143, 0.4128];

const biquad = everyday({
  name: "biquad IIR filter",
  sizes: { channels: 8, n: 48_000 },
  smallSizes: [{ channels: 3, n: 37 }, { channels: 1, n: 1 }, { channels: 9, n: 131 }],
  inputs: ({ channels, n }) => ({ x: floats([channels, n]), k: tabulate("float32", [5], (at) => LOW_PASS[at]) }),
  outputs: ({ channels, n }) => ({ y: zeros("float32", [channels, n]) }),
  define() {
    const channels = te.sizeVar("channels");
    const x = te.placeholder([channels, n], { name: "x" });
    const k = te.placeholder([5], { name: "k" });
    const y = te.extern([channels, n], (out, ir) => {
      const [b0, b1, b2, a1, a2] = [0, 1, 2, 3, 4].map((i) => ir.let(k(i)));
      ir.for(channels, (c) => {
        const s1 = ir.variable(tir.constant(0, "float32"));
        const s2 = ir.variable(tir.constant(0, "float32"));
        ir.for(n, (t) => {
          const value = ir.let(b0.mul(x(c, t)).add(s1()));
          s1.set(b1.mul(x(c, t)).add(s2()).sub(a1.mul(value)));
          s2.set(b2.mul(x(c, t)).sub(a2.mul(value)));
          out.set([c, t], value);
        });
      }, { mode: "parallel" });
    });
    return te.createPrimFunc([x, k, y], "biquad");
  },
  loop({ channels, n }, { x, k, y }) {
    const b0 = k[0], b1 = k[1], b2 = k[2], a1 = k[3], a2 = k[4];
    for (let c = 0; c < channels; c++) {
      let s1 = 0, s2 = 0;
      for (let t = c * n, end = t + n; t < end; t++) {
        const sample = x[t], value = b0 * sample + s1;
        s1 = b1 * sample + s2 - a1 * value;
        s2 = b2 * sample - a2 * value;
        y[t] = value;
      }
    }
  },
  c: `
    float b0 = k[0], b1 = k[1], b2 = k[2], a1 = k[3], a2 = k[4];
    for (int c = 0; c < channels; c++) {
      float s1 = 0, s2 = 0;
      for (int t = c * n, end = t + n; t < end; t++) {
        float sample = x[t], value = b0 * sample + s1;
        s1 = b1 * sample + s2 - a1 * value;
        s2 = b2 * sample - a2 * value;
        y[t] = value;
      }
    }`,
});

const onePole = everyday({
  name: "one-pole filter",
  sizes: { n: 480_000 },
  smallSizes: [{ n: 37 }, { n: 1 }, { n: 259 }],
  inputs: ({ n }) => ({ x: floats([n, 2]) }),
  outputs: ({ n }) => ({ y: zeros("float32", [n, 2]) }),
  define() {
    const x = te.placeholder([n, 2], { name: "x" });
    const state = te.placeholder([n, 2], { name: "state" });
    const update = te.compute([n, 2], (t, c) => state(t.sub(1), c).mul(0.9).add(x(t, c).mul(0.1)));
    return te.createPrimFunc([x, te.scan(te.compute([1, 2], (_, c) => x(0, c)), update, state)], "onePole");
  },
  loop({ n }, { x, y }) {
    let left = x[0], right = x[1];
    y[0] = left;
    y[1] = right;
    for (let p = 2; p < 2 * n; p += 2) {
      left = left * 0.9 + x[p] * 0.1;
      right = right * 0.9 + x[p + 1] * 0.1;
      y[p] = left;
      y[p + 1] = right;
    }
  },
  c: `
    float left = x[0], right = x[1];
    y[0] = left;
    y[1] = right;
    for (int p = 2; p < 2 * n; p += 2) {
      left = left * 0.9f + x[p] * 0.1f;
      right = right * 0.9f + x[p + 1] * 0.1f;
      y[p] = left;
      y[p + 1] = right;
    }`,
});

/** A constant, since it sets the number of stages. The loops need that number to be even. */
const FFT_POINTS = 1024;

// Stockham's form, which needs no bit reversal.
const fft = everyday({
  name: "FFT, radix 2",
  sizes: { n: 128, points: FFT_POINTS },
  smallSizes: [{ n: 3, points: FFT_POINTS }, { n: 1, points: FFT_POINTS }],
  inputs: ({ n, points }) => ({
    re: floats([n, points]),
    im: floats([n, points], 2),
    cosines: tabulate("float32", [points / 2], (k) => Math.cos(-2 * Math.PI * k / points)),
    sines: tabulate("float32", [points / 2], (k) => Math.sin(-2 * Math.PI * k / points)),
  }),
  outputs: ({ n, points }) => ({ outRe: zeros("float32", [n, points]), outIm: zeros("float32", [n, points]) }),
  scratch: ({ points }) => ({ workRe: zeros("float32", [points]), workIm: zeros("float32", [points]) }),
  define() {
    const half = FFT_POINTS / 2;
    const signal = ["re", "im"].map((name) => te.placeholder([n, FFT_POINTS], { name }));
    const [cosines, sines] = ["cosines", "sines"].map((name) => te.placeholder([half], { name }));
    let stage: te.Tensor<2, "float32">[] = signal;
    for (let span = 1; span < FFT_POINTS; span *= 2) {
      const [re, im] = stage;
      stage = te.compute([n, FFT_POINTS], (row, i) => {
        const k = i.mod(span);
        const a = i.div(2 * span).mul(span).add(k);
        const b = a.add(half);
        const cos = cosines(k.mul(half / span));
        const sin = sines(k.mul(half / span));
        const turnedRe = re(row, b).mul(cos).sub(im(row, b).mul(sin));
        const turnedIm = re(row, b).mul(sin).add(im(row, b).mul(cos));
        const isFirst = i.mod(2 * span).lt(span);
        return [
          tir.select(isFirst, re(row, a).add(turnedRe), re(row, a).sub(turnedRe)),
          tir.select(isFirst, im(row, a).add(turnedIm), im(row, a).sub(turnedIm)),
        ];
      });
    }
    return te.createPrimFunc([...signal, cosines, sines, ...stage], "fft");
  },
  loop({ n, points }, { re, im, cosines, sines, outRe, outIm, workRe, workIm }) {
    const half = points >> 1;
    for (let row = 0; row < n * points; row += points) {
      const rowRe = outRe.subarray(row), rowIm = outIm.subarray(row);
      let fromRe = re.subarray(row), fromIm = im.subarray(row);
      for (let span = 1, pass = 0; span < points; span *= 2, pass++) {
        const toRe = pass & 1 ? rowRe : workRe, toIm = pass & 1 ? rowIm : workIm;
        const step = half / span | 0;
        for (let start = 0; start < half; start += span) {
          for (let k = 0; k < span; k++) {
            const a = start + k, b = a + half, to = a + start;
            const cos = cosines[k * step], sin = sines[k * step], aRe = fromRe[a], aIm = fromIm[a];
            const turnedRe = fromRe[b] * cos - fromIm[b] * sin, turnedIm = fromRe[b] * sin + fromIm[b] * cos;
            toRe[to] = aRe + turnedRe;
            toIm[to] = aIm + turnedIm;
            toRe[to + span] = aRe - turnedRe;
            toIm[to + span] = aIm - turnedIm;
          }
        }
        fromRe = toRe;
        fromIm = toIm;
      }
    }
  },
  c: `
    int half = points >> 1;
    for (int row = 0; row < n * points; row += points) {
      const float *fromRe = re + row, *fromIm = im + row;
      for (int span = 1, pass = 0; span < points; span *= 2, pass++) {
        float *toRe = pass & 1 ? outRe + row : workRe, *toIm = pass & 1 ? outIm + row : workIm;
        int step = half / span;
        for (int start = 0; start < half; start += span) {
          for (int k = 0; k < span; k++) {
            int a = start + k, b = a + half, to = a + start;
            float cos = cosines[k * step], sin = sines[k * step], aRe = fromRe[a], aIm = fromIm[a];
            float turnedRe = fromRe[b] * cos - fromIm[b] * sin, turnedIm = fromRe[b] * sin + fromIm[b] * cos;
            toRe[to] = aRe + turnedRe;
            toIm[to] = aIm + turnedIm;
            toRe[to + span] = aRe - turnedRe;
            toIm[to + span] = aIm - turnedIm;
          }
        }
        fromRe = toRe;
        fromIm = toIm;
      }
    }`,
});

const mix = everyday({
  name: "int16 stereo mix",
  sizes: { n: 480_000 },
  smallSizes: [{ n: 37 }, { n: 1 }, { n: 259 }],
  inputs: ({ n }) => ({
    a: uniform("int16", [n, 2], -32768, 32768),
    b: uniform("int16", [n, 2], -32768, 32768, 2),
    gains: uniform("int32", [2], 64, 256, 3),
  }),
  outputs: ({ n }) => ({ y: zeros("int16", [n, 2]) }),
  define() {
    const [a, b] = ["a", "b"].map((name) => te.placeholder([n, 2], { name, dtype: "int16" }));
    const gains = te.placeholder([2], { name: "gains", dtype: "int32" });
    const y = te.compute([n, 2], (t, c) => {
      const panned = b(t, c).cast("int32").mul(gains(c)).shiftRight(8);
      return a(t, c).cast("int32").add(panned).max(-32768).min(32767).cast("int16");
    });
    return te.createPrimFunc([a, b, gains, y], "mix");
  },
  loop({ n }, { a, b, gains, y }) {
    const left = gains[0], right = gains[1];
    for (let p = 0; p < 2 * n; p += 2) {
      y[p] = Math.min(Math.max(a[p] + (b[p] * left >> 8), -32768), 32767);
      y[p + 1] = Math.min(Math.max(a[p + 1] + (b[p + 1] * right >> 8), -32768), 32767);
    }
  },
  c: `
    int left = gains[0], right = gains[1];
    for (int p = 0; p < 2 * n; p += 2) {
      y[p] = clamp(a[p] + (b[p] * left >> 8), -32768, 32767);
      y[p + 1] = clamp(a[p + 1] + (b[p + 1] * right >> 8), -32768, 32767);
    }`,
});

// Frames of 400 samples, 160 apart.
const rms = everyday({
  name: "frame RMS",
  sizes: { n: 3000 },
  smallSizes: [{ n: 7 }, { n: 1 }, { n: 37 }],
  inputs: ({ n }) => ({ x: floats([n * 160 + 240]) }),
  outputs: ({ n }) => ({ y: zeros("float32", [n]) }),
  define() {
    const x = te.placeholder([n.mul(160).add(240)], { name: "x" });
    const frames = te.view(x, [n, 400], { strides: [160, 1] });
    const k = te.reduce_axis([0, 400], "k");
    const y = te.compute([n], (i) => tir.sqrt(te.sum(frames(i, k).mul(frames(i, k)), k).div(400)));
    return te.createPrimFunc([x, y], "rms");
  },
  loop({ n }, { x, y }) {
    for (let i = 0; i < n; i++) {
      let total = 0;
      for (let p = i * 160, end = p + 400; p < end; p++) total += x[p] * x[p];
      y[i] = Math.sqrt(total / 400);
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      float total = 0;
      for (int p = i * 160, end = p + 400; p < end; p++) total += x[p] * x[p];
      y[i] = __builtin_sqrtf(total / 400);
    }`,
});

export const SOUND: readonly EverydayKernel[] = [fir, biquad, onePole, fft, mix, rms];
