// Tensors: buffers that can be called to read an element.

import { INSPECT } from "../support/markup.ts";
import type { Buffer, DType, Expr, Index, IntType } from "../tir/mod.ts";
import { bitsOf, buffer, checkDType, checkedIndex, int32, isExpr, isInt, load } from "../tir/mod.ts";
import { checkName, checkOptionNames } from "../support/options.ts";
import { describe } from "./describe.ts";
import { type Extent, printShape, toShape } from "./shape.ts";
import { producerOf } from "./stage.ts";

/** `Length` values of type `T`, or any number of them if the length is not known or is 16 or more. */
export type Tuple<T, Length extends number, Found extends T[] = []> = Found["length"] extends 16 ? T[]
  : number extends Length ? T[]
  : Found["length"] extends Length ? Found
  : Tuple<T, Length, [...Found, T]>;

/** A position along an axis: a number, or an expression of any integer dtype. */
export type IndexLike = number | Expr<IntType>;

/** An input, or the result of a computation. Call it to read an element. */
export interface Tensor<Rank extends number = number, D extends DType = DType> {
  (...indices: Tuple<IndexLike, Rank>): Expr<D>;
  /** Its label in printed IR and in errors, and the name of the block that computes it. */
  readonly name: string;
  /** The extents, as expressions. */
  readonly shape: Readonly<Tuple<Index, Rank>>;
  /** The number of axes. */
  readonly rank: Rank;
  /** The type of its elements. */
  readonly dtype: D;
  /** In a function's parameters, a placeholder is an input and a computed tensor an output. */
  readonly role: "placeholder" | "computed";
}

/** A tensor from {@link placeholder}. */
export interface Placeholder<Rank extends number = number, D extends DType = DType> extends Tensor<Rank, D> {
  readonly role: "placeholder";
}

/** A tensor from `compute`, or from an operator. */
export interface Computed<Rank extends number = number, D extends DType = DType> extends Tensor<Rank, D> {
  readonly role: "computed";
}

/** Options of {@link placeholder}. */
export interface PlaceholderOptions<D extends DType = DType> {
  /** By default, "placeholder". */
  readonly name?: string;
  /** By default, "float32". */
  readonly dtype?: D;
}

const memories = new WeakMap<object, Memory>();

/**
 * An input of a kernel.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const pixels = te.placeholder([te.sizeVar("n"), 4], { name: "pixels", dtype: "uint8" });
 * const firstRed = pixels(0, 0);
 * ```
 */
export function placeholder<const Shape extends readonly Extent[], D extends DType = "float32">(
  shape: Shape,
  options?: PlaceholderOptions<D>,
): Placeholder<Shape["length"], NoInfer<D>>;
export function placeholder(shape: readonly Extent[], options: PlaceholderOptions = {}): Tensor {
  checkOptionNames("placeholder", options, ["name", "dtype"]);
  const { name = "placeholder", dtype = "float32" } = options;
  checkName("A placeholder", name);
  checkDType(dtype);
  return tensorOf(buffer(name, dtype, toShape(name, shape)));
}

/** Where a tensor's elements are. */
export interface Memory {
  readonly name: string;
  readonly shape: readonly Index[];
  readonly buffer: Buffer;
  /** The buffer's indices for the tensor's. */
  locate(indices: readonly Index[]): readonly Index[];
}

export function wholeOf(buffer: Buffer): Memory {
  return { name: buffer.name, shape: buffer.shape, buffer, locate: (indices) => indices };
}

/** The buffer's indices for those that a user gave. `widen` makes a vector of the last. */
export function positionIn(
  memory: Memory,
  given: readonly IndexLike[],
  widen?: (last: Index | undefined) => Index,
): readonly Index[] {
  const { name, shape } = memory;
  if (!Array.isArray(given)) throw new TypeError(`The indices of "${name}" go in an array, not ${describe(given)}`);
  if (given.length !== shape.length) {
    throw new TypeError(
      `"${name}" has shape ${printShape(shape)}, so its rank is ${shape.length}, but it was given ` +
        `${given.length} ${given.length === 1 ? "index" : "indices"}`,
    );
  }
  const indices = given.map((index, axis) => toIndex(index, shape[axis], `axis ${axis} of "${name}"`));
  return memory.locate(widen ? [...indices.slice(0, -1), widen(indices.at(-1))] : indices);
}

export function tensorOf(source: Buffer): Tensor {
  return readerOf(wholeOf(source), producerOf(source) ? "computed" : "placeholder", {});
}

export function readerOf<Methods>(memory: Memory, role: Tensor["role"], methods: Methods): Tensor & Methods {
  const { name, shape, buffer: { dtype } } = memory;
  const tensor = (...indices: IndexLike[]): Expr => load(memory.buffer, positionIn(memory, indices));
  Object.defineProperty(tensor, "name", { value: name });
  Object.defineProperty(tensor, INSPECT, { value: () => `Tensor ${name}: ${dtype}${printShape(shape)}` });
  memories.set(tensor, memory);
  const fields = { dtype, role, rank: shape.length, shape: Object.freeze([...shape]) };
  return Object.freeze(Object.assign(tensor, fields, methods));
}

/** The memory behind a tensor. Anything else is refused, under the name `subject`. */
export function memoryOf(tensor: unknown, subject: string): Memory {
  const found = memories.get(tensor as object);
  if (found) return found;
  const what = typeof tensor === "function" ? "a function" : describe(tensor);
  throw new TypeError(`${subject} must be a tensor from te.placeholder or te.compute, but is ${what}`);
}

export function isTensor(value: unknown): value is Tensor {
  return memories.has(value as object);
}

/** The buffer of a placeholder or a computed tensor. */
export function bufferOf(tensor: unknown, subject: string): Buffer {
  const { buffer, name } = memoryOf(tensor, subject);
  if (!("set" in (tensor as Tensor))) return buffer;
  throw new TypeError(`${subject} is "${name}", which exists only inside its extern. Use what te.extern returns`);
}

/** An integer as an int32. One that may not fit is checked against `extent` first, or 2³² would pass for 0. */
export function toIndex(index: IndexLike, extent: Index, subject: string): Index {
  if (typeof index === "number") {
    if (index === (index | 0)) return int32(index);
    throw new RangeError(`${index} cannot be a position on ${subject}: it must be an integer that fits in int32`);
  }
  if (!isExpr(index) || !isInt(index.dtype) || index.lanes > 1) {
    const hint = isExpr(index) ? `. Convert it, as in x.cast("int32")` : "";
    throw new TypeError(`A position on ${subject} must be one integer, but is ${describe(index)}${hint}`);
  }
  const fits = index.dtype === "int32" || bitsOf(index.dtype) < 32;
  return fits ? index.cast("int32") : checkedIndex(index, extent, subject);
}
