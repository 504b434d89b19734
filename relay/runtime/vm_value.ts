// The VM's values. They are counted, so that a tensor's memory is reused as soon as nothing can reach it.

import { type ArrayType, byteLengthOf, type HostOutput, type Sizes } from "../../targets/runtime/mod.ts";
import type { DType } from "../../tir/mod.ts";
import type { Block, Machine, View } from "./machine.ts";
import type { Data } from "./ports.ts";

export const REFERENCE = "<ref>";
export const CLOSURE = "<closure>";

/** A tensor has no tag. Whoever makes a value holds its first reference, and it holds one of each of its fields. */
export class Value {
  #holders = 1;
  readonly #free: (() => void) | undefined;

  constructor(readonly tag: string, readonly fields: Value[], free?: () => void) {
    this.#free = free;
  }

  retain(): this {
    this.#holders++;
    return this;
  }

  release(): void {
    if (--this.#holders > 0) return;
    const dead: Value[] = [this];
    for (let value = dead.pop(); value; value = dead.pop()) {
      value.#free?.();
      for (const field of value.fields) if (--field.#holders === 0) dead.push(field);
    }
  }
}

export class TensorValue extends Value implements View {
  readonly shape: readonly number[];
  readonly dtype: DType;

  /** The block is freed by `free`, or belongs to `owner`. */
  constructor({ shape, dtype }: ArrayType, readonly block: Block, owner: TensorValue | (() => void)) {
    super("", typeof owner === "function" ? [] : [owner.retain()], typeof owner === "function" ? owner : undefined);
    this.shape = shape;
    this.dtype = dtype;
  }
}

export class Closure extends Value {
  constructor(readonly func: number, captured: Value[], readonly sizes: Sizes) {
    super(CLOSURE, captured);
  }
}

const SUBJECT = "One of the model's tensors";

export function allocate(machine: Machine, type: ArrayType, bytes: number = byteLengthOf(type, SUBJECT)): TensorValue {
  const block = machine.allocate(bytes, SUBJECT);
  return new TensorValue(type, block, () => machine.free(block));
}

export function upload(machine: Machine, tensor: HostOutput): TensorValue {
  const value = allocate(machine, tensor);
  machine.write(value.block, tensor.data);
  return value;
}

/** The value as a tree of tensors. */
export function dataOf(value: Value): Data<TensorValue> {
  return value as Data<TensorValue>;
}

export function asTensor(value: Value): TensorValue {
  if (value instanceof TensorValue) return value;
  throw new TypeError(`Expected a tensor while the model ran, but found ${value.tag}`);
}
