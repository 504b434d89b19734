// The demo's two kernels as plain JavaScript loops, to check Weft's answers and to compare its speed.

import type { Picture } from "../png.ts";

export function plainMatmul(a: Float32Array, b: Float32Array, n: number): Float32Array {
  const c = new Float32Array(n * n);
  for (let i = 0; i < n; i++) {
    for (let k = 0; k < n; k++) {
      const factor = a[i * n + k];
      for (let j = 0; j < n; j++) c[i * n + j] += factor * b[k * n + j];
    }
  }
  return c;
}

export function plainEdges({ rgba, width, height }: Picture): Uint8Array {
  const grey = new Float32Array(width * height);
  for (let i = 0; i < grey.length; i++) {
    const luma = 0.299 * rgba[4 * i] + 0.587 * rgba[4 * i + 1] + 0.114 * rgba[4 * i + 2];
    grey[i] = (luma - 255) * rgba[4 * i + 3] / 255 + 255;
  }
  return sobel(blurDown(blurAcross(grey, width, height), width, height), width, height);
}

function blurAcross(plane: Float32Array, width: number, height: number): Float32Array {
  const out = new Float32Array(plane.length);
  for (let row = 0; row < height * width; row += width) {
    for (let x = 0; x < width; x++) {
      const near = plane[row + Math.max(x - 1, 0)] + plane[row + Math.min(x + 1, width - 1)];
      const far = plane[row + Math.max(x - 2, 0)] + plane[row + Math.min(x + 2, width - 1)];
      out[row + x] = (6 * plane[row + x] + 4 * near + far) / 16;
    }
  }
  return out;
}

/** Where each of the rows at these distances from `y` starts. */
function rowsAround(y: number, distances: readonly number[], width: number, height: number): number[] {
  return distances.map((dy) => Math.min(Math.max(y + dy, 0), height - 1) * width);
}

function blurDown(plane: Float32Array, width: number, height: number): Float32Array {
  const out = new Float32Array(plane.length);
  for (let y = 0; y < height; y++) {
    const [a, b, row, c, d] = rowsAround(y, [-2, -1, 0, 1, 2], width, height);
    for (let x = 0; x < width; x++) {
      out[row + x] = (6 * plane[row + x] + 4 * (plane[b + x] + plane[c + x]) + plane[a + x] + plane[d + x]) / 16;
    }
  }
  return out;
}

function sobel(plane: Float32Array, width: number, height: number): Uint8Array {
  const out = new Uint8Array(plane.length);
  for (let y = 0; y < height; y++) {
    const [up, row, down] = rowsAround(y, [-1, 0, 1], width, height);
    for (let x = 0; x < width; x++) {
      const left = Math.max(x - 1, 0);
      const right = Math.min(x + 1, width - 1);
      const falling = plane[down + right] - plane[up + left];
      const rising = plane[up + right] - plane[down + left];
      const gx = falling + rising + 2 * (plane[row + right] - plane[row + left]);
      const gy = falling - rising + 2 * (plane[down + x] - plane[up + x]);
      out[row + x] = Math.min(Math.sqrt(gx * gx + gy * gy), 255);
    }
  }
  return out;
}
