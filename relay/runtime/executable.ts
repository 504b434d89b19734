// A model with control flow or free shapes, as bytecode.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import type { DType } from "../../tir/mod.ts";
import type { Func, SizeCheck } from "../ir/mod.ts";
import type { KernelImage } from "./machine.ts";
import type { Ports } from "./ports.ts";
import type { ShapeFormula } from "./shape_formula.ts";

/** A position in a frame. Each holds one counted reference, or nothing. */
export type Register = number;

type Extents = readonly ShapeFormula[];

interface Needed {
  /** The outputs that depend on it, as a hexadecimal number with a bit for each. By default, all. */
  neededBy?: string;
}

/** What each instruction holds. A jump counts the instructions that it skips. */
interface Operands {
  constant: { to: Register; index: number };
  allocate: { to: Register; shape: Extents; dtype: DType } & Needed;
  randomKey: { to: Register; seed: number | null };
  /** On a tensor for each of the kernel's parameters, outputs included. */
  launch: { kernel: number; args: readonly Register[]; node?: string } & Needed;
  /** The concatenation, in the memory of the first if that has room to spare. */
  append: { to: Register; from: Register; rows: Register; axis: number; length: ShapeFormula };
  /** A tensor with the spare rows that lie after its own along the axis. `size` gets their total. */
  withSpareRows: { to: Register; from: Register; axis: number; size: number };
  /** Compiles a function for the shapes and values that it now has, and calls it. */
  deferred: { to: Register; index: number; args: readonly Register[] };
  reshape: { to: Register; from: Register; shape: Extents };
  /** Gives each bare size in `shape` its value from the tensor. */
  matchShape: { from: Register; shape: readonly (ShapeFormula | null)[] };
  readSize: { size: number; from: Register };
  /** Gives each of `sizes` the value of one of the tensor's elements. */
  readSizes: { sizes: readonly number[]; from: Register };
  /** Keeps the value of a formula that others use. */
  setSize: { size: number; value: ShapeFormula };
  /** Makes a tensor whose elements are the values of formulas. */
  fill: { to: Register; values: Extents; shape: readonly number[]; dtype: DType };
  check: { a: ShapeFormula; b: ShapeFormula } & Omit<SizeCheck, "a" | "b">;
  /** `empty` is the shape for a list with no element. */
  stack: { to: Register; from: Register; size: number | null; empty: Extents; dtype: DType };
  /** Makes a tuple, a value of a data type, or a reference. */
  pack: { to: Register; tag: string; fields: readonly Register[] };
  field: { to: Register; from: Register; index: number };
  write: { ref: Register; from: Register };
  closure: { to: Register; func: number; captured: readonly Register[] };
  call: { to: Register; callee: Register; args: readonly Register[] };
  tailCall: { callee: Register; args: readonly Register[] };
  return: { from: Register };
  move: { to: Register; from: Register };
  jump: { skip: number };
  jumpUnless: { condition: Register; skip: number };
  jumpUnlessSize: { value: ShapeFormula; skip: number };
  jumpUnlessTag: { from: Register; tag: string; skip: number };
  release: { registers: readonly Register[] };
  fail: { message: string };
}

/** Switch on `op`. */
export type Instruction = { [Op in keyof Operands]: Readonly<{ op: Op } & Operands[Op]> }[keyof Operands];

export type InstructionOf<Op> = Extract<Instruction, { op: Op }>;

/** A frame starts with the closure itself in register 0, and the arguments after it. */
export interface VmFunction {
  readonly name: string;
  readonly arity: number;
  readonly code: readonly Instruction[];
}

/** All that the VM runs. The first function is "main". */
export interface Executable extends Ports {
  /** What the kernels were compiled for. */
  readonly target: string;

  /** The names of the sizes that formulas refer to. */
  readonly sizes: readonly string[];
  readonly functions: readonly VmFunction[];
  readonly kernels: readonly KernelImage[];
  readonly constants: readonly HostOutput[];
  /** Operators whose shapes or settings come from data, and which need the compiler when they run. */
  readonly deferred: readonly Func[];
}
