// Named host tensors of any dtype: zeros, and values that are the same in every run.

import { randomStream } from "../data.ts";

const ARRAY_TYPES = {
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};

export type DType = keyof typeof ARRAY_TYPES;

export interface Tensor<D extends DType = DType> {
  readonly dtype: D;
  readonly shape: number[];
  readonly data: (typeof ARRAY_TYPES)[D]["prototype"];
}

export type Tensors = Readonly<Record<string, Tensor>>;

export function zeros<D extends DType>(dtype: D, shape: number[]): Tensor<D> {
  return { dtype, shape, data: new ARRAY_TYPES[dtype](shape.reduce((a, b) => a * b, 1)) };
}

/** `value` is called in order, with each element's row-major index. */
export function tabulate<D extends DType>(dtype: D, shape: number[], value: (at: number) => number): Tensor<D> {
  const tensor = zeros(dtype, shape);
  for (let at = 0; at < tensor.data.length; at++) tensor.data[at] = value(at);
  return tensor;
}

/** Values from `min` up to `end`. Tensors of one kernel need different seeds. */
export function uniform<D extends DType>(dtype: D, shape: number[], min: number, end: number, seed = 1): Tensor<D> {
  const next = randomStream(Math.imul(seed, 0x9e3779b1));
  const round = dtype.startsWith("float") ? (value: number) => value : Math.floor;
  return tabulate(dtype, shape, () => round(min + (next() + 1) / 2 * (end - min)));
}

export const bytes = (shape: number[], seed = 1): Tensor<"uint8"> => uniform("uint8", shape, 0, 256, seed);
export const floats = (shape: number[], seed = 1): Tensor<"float32"> => uniform("float32", shape, -1, 1, seed);

/** Multiples of 1/64 in -1..1. Their short sums of products are exact, so rounding cannot decide a comparison. */
export function gridFloats(shape: number[], seed = 1): Tensor<"float32"> {
  const { data } = uniform("int32", shape, -64, 64, seed);
  return tabulate("float32", shape, (at) => data[at] / 64);
}

export function bytesOf({ data }: Tensor): Uint8Array {
  return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
}
