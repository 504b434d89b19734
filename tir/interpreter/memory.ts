// The interpreter's values and storage, which remember what was never written.

import type { Scalar } from "../dtype.ts";
import type { Buffer, Var } from "../expr.ts";
import type { HostFunctions } from "../host_function.ts";

/**
 * What an element holds before its first write. It spreads through arithmetic and is an error only once it matters,
 * because a schedule may compute on the unused corner of a tile and then drop the result.
 */
export class Unwritten {
  constructor(readonly element: string) {}
}

export type LaneValue = Scalar | Unwritten;
/** A scalar, or the lanes of a vector. */
export type Value = LaneValue | LaneValue[];

export function laneValueOf(value: Value, lane: number): LaneValue {
  return Array.isArray(value) ? value[lane] : value;
}

/** A lane that is about to decide something, and so must be known. */
export function known(value: Value, use: string): Scalar {
  if (value instanceof Unwritten) throw new Error(`${use} depends on ${value.element}, which was never written`);
  return value as Scalar;
}

/** The elements of one buffer. */
export class Storage {
  readonly elements: (LaneValue | undefined)[];

  constructor(readonly name: string, readonly shape: readonly number[]) {
    if (shape.some((extent) => extent < 0)) throw new RangeError(`"${name}" would have shape [${shape.join(", ")}]`);
    this.elements = new Array(shape.reduce((count, extent) => count * extent, 1));
  }

  read(indices: readonly Value[], lane: number): LaneValue {
    const offset = this.#offset("Read", indices, lane);
    return this.elements[offset] ?? new Unwritten(this.describe(offset));
  }

  write(indices: readonly Value[], lane: number, value: LaneValue): void {
    this.elements[this.#offset("Write", indices, lane)] = value;
  }

  /** An element's name, as `A[1, 2]`. */
  describe(offset: number): string {
    const indices = this.shape.map(() => 0);
    for (let axis = indices.length - 1; axis >= 0; axis--) {
      indices[axis] = offset % this.shape[axis];
      offset = Math.floor(offset / this.shape[axis]);
    }
    return `${this.name}[${indices.join(", ")}]`;
  }

  #offset(verb: string, indices: readonly Value[], lane: number): number {
    // One index is a position among all the elements, as through a flat view.
    const shape = indices.length === 1 ? [this.elements.length] : this.shape;
    let offset = 0;
    for (let axis = 0; axis < indices.length; axis++) {
      const index = known(laneValueOf(indices[axis], lane), "An index") as number;
      if (index < 0 || index >= shape[axis]) {
        const element = `${this.name}[${indices.map((value) => laneValueOf(value, lane)).join(", ")}]`;
        throw new RangeError(`${verb} of ${element} is out of range: its shape is [${this.shape.join(", ")}]`);
      }
      offset = offset * shape[axis] + index;
    }
    return offset;
  }
}

/** Holds a variable's value or a buffer's storage while it is in scope. */
export interface Cell<T> {
  current: T | undefined;
}

/** The cells of one run. Closures look theirs up once, when they are made. */
export class Environment {
  readonly #cells = new Map<Var | Buffer, Cell<Value | Storage>>();

  constructor(private readonly functions: HostFunctions = {}) {}

  hostFunction(name: string): HostFunctions[string] {
    const found = Object.hasOwn(this.functions, name) ? this.functions[name] : name === "trace" && console.log;
    if (typeof found === "function") return found;
    throw new TypeError(`The host function "${name}" was not given. Pass { functions: { ${name} } } after the inputs`);
  }

  cell(variable: Var): Cell<Value>;
  cell(buffer: Buffer): Cell<Storage>;
  cell(name: Var | Buffer): Cell<Value | Storage> {
    const key = "viewOf" in name && name.viewOf || name;
    if (!this.#cells.has(key)) this.#cells.set(key, { current: undefined });
    return this.#cells.get(key)!;
  }
}

export function outOfScope({ name }: Var | Buffer): never {
  throw new ReferenceError(`"${name}" is used where it is not defined`);
}
