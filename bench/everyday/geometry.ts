// Points, vectors and particles.

import { te, tir } from "../../mod.ts";
import { everyday, type EverydayKernel } from "./kernel.ts";
import { floats, gridFloats, uniform, zeros } from "./tensors.ts";

const POINTS = { sizes: { n: 200_000 }, smallSizes: [{ n: 37 }, { n: 1 }, { n: 259 }] };

const n = te.sizeVar("n");

const transform4 = everyday({
  name: "transform [n,4] points",
  ...POINTS,
  inputs: ({ n }) => ({ points: floats([n, 4]), m: floats([4, 4], 2) }),
  outputs: ({ n }) => ({ out: zeros("float32", [n, 4]) }),
  define() {
    const points = te.placeholder([n, 4], { name: "points" });
    const m = te.placeholder([4, 4], { name: "m" });
    const k = te.reduce_axis([0, 4], "k");
    const out = te.compute([n, 4], (i, j) => te.sum(m(j, k).mul(points(i, k)), k));
    return te.createPrimFunc([points, m, out], "transform4");
  },
  loop({ n }, { points, m, out }) {
    const xx = m[0], xy = m[1], xz = m[2], xw = m[3], yx = m[4], yy = m[5], yz = m[6], yw = m[7];
    const zx = m[8], zy = m[9], zz = m[10], zw = m[11], wx = m[12], wy = m[13], wz = m[14], ww = m[15];
    for (let p = 0; p < 4 * n; p += 4) {
      const x = points[p], y = points[p + 1], z = points[p + 2], w = points[p + 3];
      out[p] = xx * x + xy * y + xz * z + xw * w;
      out[p + 1] = yx * x + yy * y + yz * z + yw * w;
      out[p + 2] = zx * x + zy * y + zz * z + zw * w;
      out[p + 3] = wx * x + wy * y + wz * z + ww * w;
    }
  },
  c: `
    for (int p = 0; p < 4 * n; p += 4) {
      float x = points[p], y = points[p + 1], z = points[p + 2], w = points[p + 3];
      for (int j = 0; j < 4; j++) out[p + j] = m[4 * j] * x + m[4 * j + 1] * y + m[4 * j + 2] * z + m[4 * j + 3] * w;
    }`,
});

const transform3 = everyday({
  name: "transform [n,3] points",
  ...POINTS,
  inputs: ({ n }) => ({ points: floats([n, 3]), m: floats([4, 4], 2) }),
  outputs: ({ n }) => ({ out: zeros("float32", [n, 3]) }),
  define() {
    const points = te.placeholder([n, 3], { name: "points" });
    const m = te.placeholder([4, 4], { name: "m" });
    const out = te.compute([n, 3], (i, j) => {
      let total = m(j, 3);
      for (let k = 0; k < 3; k++) total = total.add(m(j, k).mul(points(i, k)));
      return total;
    });
    return te.createPrimFunc([points, m, out], "transform3");
  },
  loop({ n }, { points, m, out }) {
    const xx = m[0], xy = m[1], xz = m[2], xw = m[3], yx = m[4], yy = m[5], yz = m[6], yw = m[7];
    const zx = m[8], zy = m[9], zz = m[10], zw = m[11];
    for (let p = 0; p < 3 * n; p += 3) {
      const x = points[p], y = points[p + 1], z = points[p + 2];
      out[p] = xw + xx * x + xy * y + xz * z;
      out[p + 1] = yw + yx * x + yy * y + yz * z;
      out[p + 2] = zw + zx * x + zy * y + zz * z;
    }
  },
  c: `
    for (int p = 0; p < 3 * n; p += 3) {
      float x = points[p], y = points[p + 1], z = points[p + 2];
      for (int j = 0; j < 3; j++) out[p + j] = m[4 * j + 3] + m[4 * j] * x + m[4 * j + 1] * y + m[4 * j + 2] * z;
    }`,
});

const normalise = everyday({
  name: "normalise 3-vectors",
  ...POINTS,
  inputs: ({ n }) => ({ v: floats([n, 3]) }),
  outputs: ({ n }) => ({ out: zeros("float32", [n, 3]) }),
  define() {
    const v = te.placeholder([n, 3], { name: "v" });
    const k = te.reduce_axis([0, 3], "k");
    const scale = te.compute([n], (i) => tir.rsqrt(te.sum(v(i, k).mul(v(i, k)), k)));
    return te.createPrimFunc([v, te.compute([n, 3], (i, j) => v(i, j).mul(scale(i)))], "normalise");
  },
  loop({ n }, { v, out }) {
    for (let p = 0; p < 3 * n; p += 3) {
      const x = v[p], y = v[p + 1], z = v[p + 2];
      const scale = 1 / Math.sqrt(x * x + y * y + z * z);
      out[p] = x * scale;
      out[p + 1] = y * scale;
      out[p + 2] = z * scale;
    }
  },
  c: `
    for (int p = 0; p < 3 * n; p += 3) {
      float x = v[p], y = v[p + 1], z = v[p + 2];
      float scale = 1 / __builtin_sqrtf(x * x + y * y + z * z);
      out[p] = x * scale;
      out[p + 1] = y * scale;
      out[p + 2] = z * scale;
    }`,
});

const nBody = everyday({
  name: "n-body",
  ...POINTS,
  sizes: { n: 1000 },
  // Each sum has a thousand float32 terms.
  tolerance: 1e-5,
  inputs: ({ n }) => ({
    x: floats([n]),
    y: floats([n], 2),
    z: floats([n], 3),
    mass: uniform("float32", [n], 0.5, 1.5, 4),
  }),
  outputs: ({ n }) => ({ ax: zeros("float32", [n]), ay: zeros("float32", [n]), az: zeros("float32", [n]) }),
  define() {
    const [x, y, z, mass] = ["x", "y", "z", "mass"].map((name) => te.placeholder([n], { name }));
    const j = te.reduce_axis([0, n], "j");
    const accelerations = te.compute([n], (i) => {
      const [dx, dy, dz] = [x, y, z].map((axis) => axis(j).sub(axis(i)));
      const squared = te.expr`${dx} * ${dx} + ${dy} * ${dy} + ${dz} * ${dz} + 0.01`;
      const pull = mass(j).div(squared.mul(tir.sqrt(squared)));
      return [te.sum(dx.mul(pull), j), te.sum(dy.mul(pull), j), te.sum(dz.mul(pull), j)];
    });
    return te.createPrimFunc([x, y, z, mass, ...accelerations], "nBody");
  },
  loop({ n }, { x, y, z, mass, ax, ay, az }) {
    for (let i = 0; i < n; i++) {
      const xi = x[i], yi = y[i], zi = z[i];
      let sx = 0, sy = 0, sz = 0;
      for (let j = 0; j < n; j++) {
        const dx = x[j] - xi, dy = y[j] - yi, dz = z[j] - zi;
        const squared = dx * dx + dy * dy + dz * dz + 0.01;
        const pull = mass[j] / (squared * Math.sqrt(squared));
        sx += dx * pull;
        sy += dy * pull;
        sz += dz * pull;
      }
      ax[i] = sx;
      ay[i] = sy;
      az[i] = sz;
    }
  },
  c: `
    for (int i = 0; i < n; i++) {
      float sx = 0, sy = 0, sz = 0;
      for (int j = 0; j < n; j++) {
        float dx = x[j] - x[i], dy = y[j] - y[i], dz = z[j] - z[i];
        float squared = dx * dx + dy * dy + dz * dz + 0.01f;
        float pull = mass[j] / (squared * __builtin_sqrtf(squared));
        sx += dx * pull;
        sy += dy * pull;
        sz += dz * pull;
      }
      ax[i] = sx;
      ay[i] = sy;
      az[i] = sz;
    }`,
});

const particles = everyday({
  name: "particle step with bounces",
  ...POINTS,
  inputs: ({ n }) => ({ position: gridFloats([n, 3]), velocity: gridFloats([n, 3], 2), force: gridFloats([3], 3) }),
  outputs: ({ n }) => ({ newPosition: zeros("float32", [n, 3]), newVelocity: zeros("float32", [n, 3]) }),
  define() {
    const [position, velocity] = ["position", "velocity"].map((name) => te.placeholder([n, 3], { name }));
    const force = te.placeholder([3], { name: "force" });
    const next = te.compute([n, 3], (i, c) => {
      const v = velocity(i, c).add(force(c).mul(0.0625));
      const p = position(i, c).add(v.mul(0.0625));
      return [p.max(-1).min(1), tir.select(tir.abs(p).gt(1), v.mul(-0.8), v)];
    });
    return te.createPrimFunc([position, velocity, force, ...next], "particles");
  },
  loop({ n }, { position, velocity, force, newPosition, newVelocity }) {
    for (let at = 0; at < 3 * n; at += 3) {
      for (let c = 0; c < 3; c++) {
        let v = velocity[at + c] + force[c] * 0.0625;
        let p = position[at + c] + v * 0.0625;
        if (Math.abs(p) > 1) {
          p = p > 0 ? 1 : -1;
          v *= -0.8;
        }
        newPosition[at + c] = p;
        newVelocity[at + c] = v;
      }
    }
  },
  c: `
    for (int at = 0; at < 3 * n; at += 3) {
      for (int c = 0; c < 3; c++) {
        float v = velocity[at + c] + force[c] * 0.0625f;
        float p = position[at + c] + v * 0.0625f;
        if (__builtin_fabsf(p) > 1) {
          p = p > 0 ? 1 : -1;
          v *= -0.8f;
        }
        newPosition[at + c] = p;
        newVelocity[at + c] = v;
      }
    }`,
});

const boundingBox = everyday({
  name: "bounding box",
  ...POINTS,
  sizes: { n: 400_000 },
  tolerance: 0,
  inputs: ({ n }) => ({ points: floats([n, 3]) }),
  outputs: () => ({ low: zeros("float32", [3]), high: zeros("float32", [3]) }),
  define() {
    const points = te.placeholder([n, 3], { name: "points" });
    const i = te.reduce_axis([0, n], "i");
    const low = te.compute([3], (c) => te.min(points(i, c), i));
    const high = te.compute([3], (c) => te.max(points(i, c), i));
    return te.createPrimFunc([points, low, high], "boundingBox");
  },
  loop({ n }, { points, low, high }) {
    let x0 = Infinity, y0 = Infinity, z0 = Infinity, x1 = -Infinity, y1 = -Infinity, z1 = -Infinity;
    for (let p = 0; p < 3 * n; p += 3) {
      const x = points[p], y = points[p + 1], z = points[p + 2];
      if (x < x0) x0 = x;
      if (x > x1) x1 = x;
      if (y < y0) y0 = y;
      if (y > y1) y1 = y;
      if (z < z0) z0 = z;
      if (z > z1) z1 = z;
    }
    low.set([x0, y0, z0]);
    high.set([x1, y1, z1]);
  },
  c: `
    float x0 = __builtin_inff(), y0 = x0, z0 = x0, x1 = -x0, y1 = -x0, z1 = -x0;
    for (int p = 0; p < 3 * n; p += 3) {
      float x = points[p], y = points[p + 1], z = points[p + 2];
      if (x < x0) x0 = x;
      if (x > x1) x1 = x;
      if (y < y0) y0 = y;
      if (y > y1) y1 = y;
      if (z < z0) z0 = z;
      if (z > z1) z1 = z;
    }
    low[0] = x0, low[1] = y0, low[2] = z0;
    high[0] = x1, high[1] = y1, high[2] = z1;`,
});

export const GEOMETRY: readonly EverydayKernel[] = [transform4, transform3, normalise, nBody, particles, boundingBox];
