// One ONNX node, as its converter sees it.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import { type DType, isInt } from "../../tir/mod.ts";
import { isConstant, valuesOrSymbols } from "../evaluate/mod.ts";
import { constant, type Expr, toAxis } from "../ir/mod.ts";
import { broadcastTo, cast, reshape, shapeOf, typeOf } from "../ops/mod.ts";
import type { Dim, Shape } from "../shape/mod.ts";

export type Attribute = number | string | readonly number[] | readonly string[] | HostOutput;

/** All of a node but its inputs, as plain data. */
export interface NodeData {
  readonly opType: string;
  readonly opset: number;
  readonly attributes: Readonly<Record<string, Attribute>>;
  /** How many outputs it lists. */
  readonly outputCount: number;
}

/** Gives the node's outputs. It may give more than are wanted. */
export type Converter = (node: Node) => Expr | readonly Expr[];
export type Converters = Readonly<Record<string, Converter>>;

/** The converter needs the value of an input, or with none, more of the inputs' types. */
export class Waiting extends Error {
  constructor(readonly input?: number) {
    super();
  }
}

export class Node implements NodeData {
  readonly opType: string;
  readonly opset: number;
  readonly attributes: NodeData["attributes"];
  readonly outputCount: number;

  /** An input that is left out is undefined. */
  constructor(data: NodeData, readonly inputs: readonly (Expr | undefined)[]) {
    ({ opType: this.opType, opset: this.opset, attributes: this.attributes, outputCount: this.outputCount } = data);
  }

  input(position: number): Expr {
    const input = this.inputs[position];
    if (input) return input;
    throw new Error(`it lacks input ${position}`);
  }

  /** The first input. `shape` and `dtype` are its own. */
  get x(): Expr {
    return this.input(0);
  }

  get shape(): Shape {
    return shapeOf(this.x);
  }

  get dtype(): DType {
    return typeOf(this.x).dtype;
  }

  /** The inputs that are there. */
  get all(): Expr[] {
    return this.inputs.filter((input) => input !== undefined);
  }

  has(name: string): boolean {
    return Object.hasOwn(this.attributes, name);
  }

  #attribute<T>(name: string, fallback: T | undefined, what: string, isOne: (value: unknown) => boolean): T {
    const value = this.has(name) ? this.attributes[name] : fallback;
    if (isOne(value)) return value as T;
    throw new Error(`its attribute "${name}" must be ${what}`);
  }

  number(name: string, fallback?: number): number {
    return this.#attribute(name, fallback, "a number", (value) => typeof value === "number");
  }

  flag(name: string, fallback = false): boolean {
    return this.number(name, Number(fallback)) !== 0;
  }

  string(name: string, fallback?: string): string {
    return this.#attribute(name, fallback, "a string", (value) => typeof value === "string");
  }

  /** A string that must be one of the `options`. By default, it is the first. */
  choice<const T extends string>(name: string, options: readonly T[], fallback: T = options[0]): T {
    const value = this.string(name, fallback) as T;
    if (options.includes(value)) return value;
    const listed = options.filter(Boolean).map((option) => `"${option}"`).join(", ");
    throw new Error(`its attribute "${name}" is ${JSON.stringify(value)}, and must be one of ${listed}`);
  }

  numbers(name: string, fallback?: readonly number[]): readonly number[] {
    return this.#attribute(
      name,
      fallback,
      "a list of numbers",
      (value) => Array.isArray(value) && value.every((it) => typeof it === "number"),
    );
  }

  strings(name: string, fallback?: readonly string[]): readonly string[] {
    return this.#attribute(
      name,
      fallback,
      "a list of strings",
      (value) => Array.isArray(value) && value.every((it) => typeof it === "string"),
    );
  }

  tensor(name: string, fallback?: HostOutput): HostOutput {
    return this.#attribute(
      name,
      fallback,
      "a tensor",
      (value) => ArrayBuffer.isView((value as HostOutput | undefined)?.data),
    );
  }

  /** The attribute "axis", as an axis of the first input. */
  axis(fallback?: number): number {
    return toAxis(this.number("axis", fallback), this.shape.length);
  }

  /** The elements of an input of integers, in terms of sizes. Those that data decides are read when the model runs. */
  dims(position: number): readonly Dim[] {
    return dimsOf(this.input(position)) ?? wait(position);
  }

  /** A list that was an attribute in earlier opsets, and is an input in later ones. */
  dimList(name: string, position: number): readonly Dim[] {
    return this.has(name) ? this.numbers(name) : this.dims(position);
  }

  /** As `dimList`, for one that may be left out. */
  optionalList(name: string, position: number): readonly Dim[] | undefined {
    return this.has(name) || this.inputs[position] ? this.dimList(name, position) : undefined;
  }
}

export function dimsOf(x: Expr): readonly Dim[] | undefined {
  const { dtype } = typeOf(x);
  return valuesOrSymbols(isConstant(x) && isInt(dtype) || dtype === "int32" ? x : as(x, "int64"));
}

export function wait(input?: number): never {
  throw new Waiting(input);
}

/** An extent that has to be a number. */
export function fixed(extent: Dim): number {
  return typeof extent === "number" ? extent : wait();
}

export function as(x: Expr, dtype: DType): Expr {
  return typeOf(x).dtype === dtype ? x : cast(x, { dtype });
}

export function full(shape: Shape, value: number, dtype: DType): Expr {
  return broadcastTo(constant(value, dtype), { shape });
}

/** A tensor of one element, as one of rank 0. */
export function scalar(x: Expr): Expr {
  return reshape(x, { shape: [] });
}
