// Whisper's features as one kernel: 30 seconds of sound become 80 mel bands of 3,000 frames.

import { te, tir } from "../../mod.ts";

export const SAMPLE_RATE = 16000;
export const SAMPLES = 30 * SAMPLE_RATE;

const WINDOW = 400;
const HOP = 160;
const FRAMES = SAMPLES / HOP;
const BINS = WINDOW / 2 + 1;
const BANDS = 80;

// Slaney's mel scale is linear up to 1 kHz, which is 15 mels, and then rises by a factor of 6.4 in 27 mels.
const LOG_STEP = Math.log(6.4) / 27;
const TOP_MEL = 15 + Math.log(SAMPLE_RATE / 2 / 1000) / LOG_STEP;

/** The frequency at which a band starts. It peaks where the next starts, and ends where the one after that does. */
function edge(band: tir.Expr<"int32">): tir.Expr<"float32"> {
  const mel = band.cast("float32").mul(TOP_MEL / (BANDS + 1));
  return tir.select(mel.lt(15), mel.mul(1000 / 15), tir.exp(mel.sub(15).mul(LOG_STEP)).mul(1000));
}

const angle = (steps: tir.Expr<"int32">): tir.Expr<"float32"> =>
  steps.mod(WINDOW).cast("float32").mul(2 * Math.PI / WINDOW);

const sound = te.placeholder([SAMPLES], { name: "sound" });

// Frames are centred, so the sound is mirrored at its ends. Each is tapered by a Hann window.
const frames = te.compute([WINDOW, FRAMES], (n, t) => {
  const at = tir.abs(t.mul(HOP).add(n).sub(WINDOW / 2));
  return sound(at.min(at.neg().add(2 * (SAMPLES - 1)))).mul(tir.cos(angle(n)).mul(-0.5).add(0.5));
}, { name: "frames" });

// A DFT this short is quick as two matrix products.
const n = te.reduce_axis([0, WINDOW], "n");
const cosines = te.compute([BINS, WINDOW], (f, n) => tir.cos(angle(f.mul(n))), { name: "cosines" });
const sines = te.compute([BINS, WINDOW], (f, n) => tir.sin(angle(f.mul(n))), { name: "sines" });
const real = te.compute([BINS, FRAMES], (f, t) => te.sum(cosines(f, n).mul(frames(n, t)), n), { name: "real" });
const imag = te.compute([BINS, FRAMES], (f, t) => te.sum(sines(f, n).mul(frames(n, t)), n), { name: "imag" });
const power = te.compute([BINS, FRAMES], (f, t) => real(f, t).mul(real(f, t)).add(imag(f, t).mul(imag(f, t))), {
  name: "power",
});

// Triangles of equal area.
const filters = te.compute([BANDS, BINS], (b, f) => {
  const hertz = f.cast("float32").mul(SAMPLE_RATE / WINDOW);
  const [start, peak, end] = [0, 1, 2].map((i) => edge(b.add(i)));
  const rising = hertz.sub(start).div(peak.sub(start));
  const falling = end.sub(hertz).div(end.sub(peak));
  return rising.min(falling).max(0).mul(2).div(end.sub(start));
}, { name: "filters" });

const f = te.reduce_axis([0, BINS], "f");
const levels = te.compute([BANDS, FRAMES], (b, t) => {
  return tir.log(te.sum(filters(b, f).mul(power(f, t)), f).max(1e-10)).mul(Math.LOG10E);
}, { name: "levels" });

// The range is cut to 80 dB under the loudest level, and scaled to about -1 to 1.
const b = te.reduce_axis([0, BANDS], "b");
const t = te.reduce_axis([0, FRAMES], "t");
const loudest = te.compute([], () => te.max(levels(b, t), [b, t]), { name: "loudest" });
const features = te.compute([1, BANDS, FRAMES], (_, b, t) => levels(b, t).max(loudest().sub(8)).add(4).div(4), {
  name: "features",
});

export const logMel = te.createPrimFunc([sound, features], "log_mel");
