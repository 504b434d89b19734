// The operators that every engine has, with their answers in plain float64 JavaScript.

import type { Data } from "./data.ts";
import type { Contender } from "./race.ts";

export interface Matmul {
  readonly kind: "matmul";
  readonly m: number;
  readonly k: number;
  readonly n: number;
  /** Whether the engine learns the sizes only when it runs. */
  readonly symbolic?: boolean;
}

/** 3×3, padded by 1, on one square NHWC picture. Weights are HWIO, or HWC for depthwise. */
export interface Convolution {
  readonly kind: "conv" | "depthwise";
  readonly side: number;
  readonly channels: number;
}

export interface RowOperator {
  readonly kind: "softmax" | "layerNorm";
  readonly rows: number;
  readonly columns: number;
}

export type Operator = Matmul | Convolution | RowOperator;

/** Another engine, on one thread. */
export interface Peer {
  prepare(operator: Operator, inputs: readonly Data[]): Contender | Promise<Contender>;
  /** Absent if its WebGPU back end does not run in Deno. */
  prepareOnGpu?(operator: Operator, inputs: readonly Data[]): Promise<Contender>;
}

export const EPSILON = 1e-5;

export function inputShapes(op: Operator): number[][] {
  switch (op.kind) {
    case "matmul":
      return [[op.m, op.k], [op.k, op.n]];
    case "conv":
      return [[1, op.side, op.side, op.channels], [3, 3, op.channels, op.channels]];
    case "depthwise":
      return [[1, op.side, op.side, op.channels], [3, 3, op.channels]];
    case "softmax":
      return [[op.rows, op.columns]];
    case "layerNorm":
      return [[op.rows, op.columns], [op.columns], [op.columns]];
  }
}

export function reference(op: Operator, inputs: readonly Data[]): Float64Array {
  const [x, w, bias] = inputs.map(({ data }) => data);
  switch (op.kind) {
    case "matmul":
      return matmul(op, x, w);
    case "conv":
    case "depthwise":
      return convolve(op, x, w);
    case "softmax":
      return mapRows(op, x, (row) => {
        const powers = row.map(Math.exp);
        const total = sum(powers);
        return powers.map((power) => power / total);
      });
    case "layerNorm":
      return mapRows(op, x, (row) => {
        const mean = sum(row) / row.length;
        const deviation = Math.sqrt(sum(row.map((value) => (value - mean) ** 2)) / row.length + EPSILON);
        return row.map((value, j) => (value - mean) / deviation * w[j] + bias[j]);
      });
  }
}

function sum(values: Float64Array): number {
  return values.reduce((a, b) => a + b);
}

function matmul({ m, k, n }: Matmul, a: Float32Array, b: Float32Array): Float64Array {
  const c = new Float64Array(m * n);
  for (let i = 0; i < m; i++) {
    for (let r = 0; r < k; r++) {
      const factor = a[i * k + r];
      for (let j = 0; j < n; j++) c[i * n + j] += factor * b[r * n + j];
    }
  }
  return c;
}

function convolve({ kind, side, channels }: Convolution, x: Float32Array, w: Float32Array): Float64Array {
  const out = new Float64Array(x.length);
  for (let pixel = 0; pixel < side * side; pixel++) {
    for (let tap = 0; tap < 9; tap++) {
      const row = Math.floor(pixel / side) + Math.floor(tap / 3) - 1;
      const column = pixel % side + tap % 3 - 1;
      if (row < 0 || row >= side || column < 0 || column >= side) continue;
      for (let i = 0; i < channels; i++) {
        const value = x[(row * side + column) * channels + i];
        const weight = tap * channels + i;
        if (kind === "depthwise") out[pixel * channels + i] += value * w[weight];
        else for (let o = 0; o < channels; o++) out[pixel * channels + o] += value * w[weight * channels + o];
      }
    }
  }
  return out;
}

function mapRows({ columns }: RowOperator, x: Float32Array, map: (row: Float64Array) => Float64Array): Float64Array {
  const out = Float64Array.from(x);
  for (let at = 0; at < out.length; at += columns) out.set(map(out.subarray(at, at + columns)), at);
  return out;
}
