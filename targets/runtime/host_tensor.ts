// Checks on the tensors, shapes and dtypes that users hand to the runtime.

import { ARRAY_CLASSES, ELEMENT_TYPES, plainTypeOf } from "../../support/typed_arrays.ts";
import type { BuiltInType, DType, HostTensor, TypedArray } from "../../tir/mod.ts";

export type { HostTensor, TypedArray };

/** A host tensor as the runtime takes it. Its dtype is checked when it is used, and so may be any string. */
export interface HostInput {
  readonly data: TypedArray | Uint8ClampedArray;
  readonly shape: readonly number[];
  readonly dtype?: string;
}

/** A host tensor as the runtime gives it: a copy that is the caller's to keep. */
export interface HostOutput<D extends DType = DType> extends HostTensor<D> {
  readonly shape: number[];
  readonly dtype: D;
}

/** The dtypes that a host tensor of type `T` may have. */
export type DTypeOf<T extends HostInput> = T extends { readonly dtype: infer D extends DType } ? D
  : {
    [D in BuiltInType]: ClassName<TypedArray<D>> extends ClassName<T["data"]> ? D : never;
  }[Exclude<BuiltInType, "bfloat16">];

type ClassName<A extends HostInput["data"]> = A extends Uint8ClampedArray ? "Uint8Array" : A[typeof Symbol.toStringTag];

interface ArrayClass<D extends DType> {
  new (length: number): TypedArray<D>;
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): TypedArray<D>;
  readonly BYTES_PER_ELEMENT: number;
  readonly name: string;
}

/** What a custom dtype's name has before the name of its storage type. */
const CUSTOM_PREFIX = /^custom\[\w+\]/;

export function arrayClassOf<D extends DType>(dtype: D): ArrayClass<D> {
  return (ARRAY_CLASSES[dtype as BuiltInType] ?? ARRAY_CLASSES[storageOf(dtype)]) as unknown as ArrayClass<D>;
}

function storageOf(dtype: string): BuiltInType {
  return String(dtype).replace(CUSTOM_PREFIX, "") as BuiltInType;
}

/** The longest axis, and the most elements, that a kernel's int32 index arithmetic allows. */
export const MAX_EXTENT = 2 ** 30;
const MAX_ELEMENTS = 2 ** 31 - 1;

/** What is known of an array apart from its values. */
export interface ArrayType<D extends DType = DType> {
  readonly shape: readonly number[];
  readonly dtype: D;
}

export function formatShape(shape: readonly unknown[]): string {
  return `[${shape.map(String).join(", ")}]`;
}

/** The built-in class of a value. Unlike `instanceof`, it also knows typed arrays from another realm. */
export function classOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** How many elements a shape has. Throws, naming `subject`, if it is no shape or is past the limits. */
export function countElements(shape: readonly number[], subject: string): number {
  if (!Array.isArray(shape)) throw new TypeError(`${subject} needs an array as its shape, but got ${classOf(shape)}`);
  let count = 1;
  for (const extent of shape) {
    if (!Number.isInteger(extent) || extent < 0 || extent > MAX_EXTENT) {
      throw new RangeError(`${subject} has shape ${formatShape(shape)}, but extents must be integers from 0 to 2^30`);
    }
    count = extent && count * extent;
  }
  if (count > MAX_ELEMENTS) {
    throw new RangeError(`${subject} has shape ${formatShape(shape)}, but an array must have under 2^31 elements`);
  }
  return count;
}

export function checkDType(dtype: string, subject: string): DType {
  if (!Object.hasOwn(ARRAY_CLASSES, storageOf(dtype))) {
    throw new TypeError(`${subject} has unknown dtype "${String(dtype)}". Use one of ${ELEMENT_TYPES.join(", ")}`);
  }
  return dtype as DType;
}

/** Checks that a host tensor agrees with itself, and gives its shape and dtype. Errors name `subject`. */
export function checkHostTensor(tensor: HostInput, subject: string): ArrayType {
  if (tensor?.data === undefined) {
    throw new TypeError(`${subject} must be a host tensor, { data, shape }, but got ${classOf(tensor)}`);
  }
  const { data, shape } = tensor;
  // Pixels from a canvas come clamped, which changes nothing about reading them.
  const found = classOf(data).replace("Clamped", "");
  const dtype = tensor.dtype === undefined ? plainTypeOf(found) : checkDType(tensor.dtype, subject);
  const wanted = dtype === undefined ? "typed array" : arrayClassOf(dtype).name;
  const isBits = dtype === "float16" && found === "Uint16Array";
  if (dtype === undefined || (wanted !== found && !isBits)) {
    throw new TypeError(`${subject} needs ${wanted} data, but got ${found}`);
  }
  const count = countElements(shape, subject);
  if (data.length !== count) {
    throw new RangeError(
      `${subject} has shape ${formatShape(shape)}, which needs ${count} values, but its data has ${data.length}`,
    );
  }
  const stray = dtype === "bool" ? (data as Uint8Array).findIndex((value) => value > 1) : -1;
  if (stray >= 0) throw new RangeError(`${subject} is bool, so must hold 0 or 1, but has ${data[stray]} at ${stray}`);
  return { shape, dtype };
}

export function sameShape(a: readonly number[], b: readonly number[]): boolean {
  return a === b || a.length === b.length && a.every((extent, axis) => extent === b[axis]);
}

export function byteLengthOf({ shape, dtype }: ArrayType, subject: string): number {
  return countElements(shape, subject) * arrayClassOf(dtype).BYTES_PER_ELEMENT;
}
