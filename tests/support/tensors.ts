// Host tensors for tests: making them, and comparing them.

import { type DType, isFloat, limitsOf, type Scalar } from "../../tir/dtype.ts";
import { arrayOf, type HostTensor, readElement } from "../../tir/host_tensor.ts";
import { wrap } from "../../tir/scalar.ts";

/** Numbers in [0, 1), the same for the same seed. */
export function seededRandom(seed: number): () => number {
  let state = BigInt(seed) * 0x9e3779b97f4a7c15n;
  return () => {
    state = BigInt.asUintN(64, state * 6364136223846793005n + 1442695040888963407n);
    return Number(state >> 11n) / 2 ** 53;
  };
}

export function tensorOf<D extends DType = "float32">(
  values: ArrayLike<Scalar>,
  shape: readonly number[] = [values.length],
  dtype: D = "float32" as D,
): HostTensor<D> {
  return { data: arrayOf(dtype, values.length, (i) => wrap(values[i], dtype)), shape: [...shape], dtype };
}

export function valuesOf({ data, dtype }: HostTensor): Scalar[] {
  return dtype ? Array.from({ length: data.length }, (_, i) => readElement(data, dtype, i)) : Array.from<Scalar>(data);
}

function usualRange(dtype: DType): [number, number] {
  if (isFloat(dtype)) return [-1, 1];
  return dtype === "bool" ? [0, 2] : [-100, 100];
}

/** Values from `min` up to but not including `max`: by default -1..1 for floats, and -100..100, wrapped, for integers. */
export function randomTensor<D extends DType = "float32">(
  shape: readonly number[],
  dtype: D = "float32" as D,
  seed = 1,
  [min, max]: readonly [number, number] = usualRange(dtype),
): HostTensor<D> {
  const random = seededRandom(seed);
  const values = Array.from({ length: shape.reduce((a, b) => a * b, 1) }, () => min + random() * (max - min));
  return tensorOf(isFloat(dtype) ? values : values.map(Math.floor), shape, dtype);
}

const FLOAT_RANGES = {
  float16: [2 ** -24, 65504],
  bfloat16: [2 ** -133, 255 * 2 ** 120],
  float32: [2 ** -149, 3.4028234e38],
  float64: [Number.MIN_VALUE, Number.MAX_VALUE],
};

/** The values of a dtype at which arithmetic and casts go wrong. */
export function extremeValues(dtype: DType): Scalar[] {
  if (dtype === "bool") return [0, 1];
  if (isFloat(dtype)) {
    const [tiny, huge] = FLOAT_RANGES[dtype];
    const nearLimits = [128, -129, 300.7, 70000.5, 2 ** 31, -(2 ** 31), 2 ** 32, 2 ** 63, -(2 ** 64)];
    return [0, -0, 1, -1, 0.5, -2.5, 3, ...nearLimits, tiny, huge, -huge, Infinity, -Infinity, NaN];
  }
  const [least, greatest] = limitsOf(dtype).map(BigInt);
  const values = [0n, 1n, -1n, 2n, 3n, -7n, 33n, 100n, least, least + 1n, greatest / 2n + 1n, greatest - 1n, greatest];
  return [...new Set(values.map((value) => wrap(value, dtype)))];
}

/**
 * Integers must be equal. Floats may differ by `tolerance` times the expected magnitude, or times 1 if that is less. NaN
 * equals NaN, and 0 equals -0.
 */
export function assertTensorsClose(
  actual: HostTensor | readonly HostTensor[],
  expected: HostTensor | readonly HostTensor[],
  tolerance = 0,
  label = "",
): void {
  const found = [actual].flat();
  const wanted = [expected].flat();
  const fail = (what: string, got: unknown, want: unknown): never => {
    throw new Error(`${label && `${label}: `}${what} is ${got}, but should be ${want}`);
  };
  if (found.length !== wanted.length) fail("The number of tensors", found.length, wanted.length);
  wanted.forEach((tensor, position) => {
    const other = found[position];
    const { data, dtype } = tensor;
    if (typeOf(other) !== typeOf(tensor)) fail(`Tensor ${position}`, typeOf(other), typeOf(tensor));
    const isRounded = dtype ? isFloat(dtype) : data instanceof Float32Array || data instanceof Float64Array;
    for (let i = 0; i < data.length; i++) {
      const [got, want] = [other.data, data].map((array) => dtype ? readElement(array, dtype, i) : array[i]);
      if (!isClose(got, want, isRounded ? tolerance : 0)) fail(`Element ${i} of tensor ${position}`, got, want);
    }
  });
}

function typeOf({ data, shape }: HostTensor): string {
  return `${data.constructor.name}(${data.length}) of shape [${shape.join(", ")}]`;
}

function isClose(actual: Scalar, expected: Scalar, tolerance: number): boolean {
  if (actual === expected || Object.is(actual, expected)) return true;
  if (typeof actual !== "number" || typeof expected !== "number" || !Number.isFinite(expected)) return false;
  return Math.abs(actual - expected) <= tolerance * Math.max(1, Math.abs(expected));
}
