// Runs a segment. What it works out from the shapes is kept, so a run on the same shapes only launches the kernels.

import { type ArrayType, byteLengthOf, formatShape, matchesBinding, sameShape } from "../../targets/runtime/mod.ts";
import type { DType } from "../../tir/mod.ts";
import { denseValue } from "./growing.ts";
import type { Block, Launch, Launcher, Machine } from "./machine.ts";
import { planBuffers } from "./memory_plan.ts";
import type { Local, Segment } from "./segment.ts";
import { evaluateShape, type ShapeFormula } from "./shape_formula.ts";
import { allocate, asTensor, TensorValue, type Value } from "./vm_value.ts";

const SUBJECT = "One of the model's tensors";
/** A slot that must grow takes this much more, so that a sequence that lengthens does not move it at each step. */
const HEADROOM = 1.125;

/** What the segments of one VM share. Each runs to its end at once, so all can have the same slots. */
export class Workspace {
  readonly #slots: Block[] = [];
  /** For each kernel, what it was last bound to. The layers of a model mostly want the same. */
  readonly #bound: (Bound | undefined)[] = [];

  constructor(
    readonly machine: Machine,
    private readonly launchers: readonly Launcher[],
    readonly constants: readonly TensorValue[],
  ) {}

  slot(position: number, bytes: number): Block {
    const old = this.#slots[position];
    if (old && old.bytes >= bytes) return old;
    if (old) this.machine.free(old);
    delete this.#slots[position];
    this.#slots[position] = this.#allocate(bytes, old !== undefined);
    return this.#slots[position];
  }

  bind(kernel: number, types: readonly ArrayType[]): Launch {
    const last = this.#bound[kernel];
    if (!last || !matchesBinding(last, types)) this.#bound[kernel] = { types, launch: this.launchers[kernel](types) };
    return this.#bound[kernel]!.launch;
  }

  dispose(): void {
    this.#slots.splice(0).forEach((block) => this.machine.free(block));
  }

  #allocate(bytes: number, isGrowing: boolean): Block {
    try {
      if (isGrowing) return this.machine.allocate(Math.ceil(bytes * HEADROOM), SUBJECT);
    } catch {
      // There may still be room for the tensor itself.
    }
    return this.machine.allocate(bytes, SUBJECT);
  }
}

interface Bound {
  readonly types: readonly ArrayType[];
  readonly launch: Launch;
}

export class SegmentRunner {
  /** These two are by a type's position. A type is replaced only when it changes. */
  readonly #types: ArrayType[] = [];
  readonly #bytes: number[] = [];
  /** By a storage's position. */
  readonly #blocks: Block[] = [];
  readonly #launches: Launch[] = [];
  /** Whether a type has changed since the kernels were bound and the slots were measured. */
  #isStale = true;
  #wanted = -1n;
  readonly #temporaries: readonly Local[];
  readonly #escaping: readonly Local[];
  /** For each temporary. */
  #slots: readonly number[] | undefined;
  #slotBytes: number[] = [];

  constructor(private readonly segment: Segment, private readonly workspace: Workspace) {
    this.#temporaries = segment.locals.filter(({ escapes }) => !escapes);
    this.#escaping = segment.locals.filter(({ escapes }) => escapes);
    for (const { storage, type, index } of segment.constants) {
      this.#setType(type, workspace.constants[index].shape, workspace.constants[index].dtype);
      this.#blocks[storage] = workspace.constants[index].block;
    }
  }

  /** Its early instructions have run. */
  run(registers: (Value | undefined)[], sizes: readonly number[], wanted: bigint): void {
    const { segment } = this;
    const owners = this.#takeImports(registers);
    this.#evaluateTypes(sizes);
    if (this.#isStale || wanted !== this.#wanted) this.#prepare(wanted);
    const slots = this.#slotBytes.map((bytes, slot) => this.workspace.slot(slot, bytes));
    this.#temporaries.forEach(({ storage }, i) => this.#blocks[storage] = slots[this.#slots![i]]);
    this.#export(registers, owners);

    const blocks: Block[] = [];
    for (const { binding, storages, neededBy, node } of segment.launches) {
      if (!this.#isNeeded(neededBy)) continue;
      blocks.length = storages.length;
      for (let i = 0; i < storages.length; i++) blocks[i] = this.#blocks[storages[i]];
      this.#launches[binding](blocks, node);
    }
    for (const register of segment.releases) {
      registers[register]?.release();
      registers[register] = undefined;
    }
  }

  #isNeeded(neededBy: bigint): boolean {
    return this.#wanted === -1n || neededBy === -1n || (this.#wanted & neededBy) !== 0n;
  }

  /** Gives the value that holds each imported storage. */
  #takeImports(registers: (Value | undefined)[]): Map<number, TensorValue> {
    const owners = new Map<number, TensorValue>();
    for (const { register, storage, type } of this.segment.imports) {
      const tensor = denseValue(this.workspace.machine, asTensor(registers[register]!));
      registers[register] = tensor;
      owners.set(storage, tensor);
      this.#blocks[storage] = tensor.block;
      this.#setType(type, tensor.shape, tensor.dtype);
    }
    return owners;
  }

  #evaluateTypes(sizes: readonly number[]): void {
    const extents = (shape: readonly ShapeFormula[]): number[] => shape.map((it) => evaluateShape(it, sizes));
    for (const { type, shape, dtype } of this.segment.formulas) this.#setType(type, extents(shape), dtype);
    for (const { type, shape, from } of this.segment.reshapes) {
      this.#setType(type, extents(shape), this.#types[from].dtype);
      if (this.#bytes[type] === this.#bytes[from]) continue;
      throw new RangeError(
        `Cannot reshape ${[from, type].map((it) => formatShape(this.#types[it].shape)).join(" to ")}`,
      );
    }
  }

  #setType(position: number, shape: readonly number[], dtype: DType): void {
    const old = this.#types[position];
    if (old && old.dtype === dtype && sameShape(old.shape, shape)) return;
    this.#bytes[position] = byteLengthOf({ shape, dtype }, SUBJECT);
    this.#types[position] = { shape: [...shape], dtype };
    this.#isStale = true;
  }

  /** Slots are dealt by the first run's sizes. Each is then as large as its largest tenant in this run. */
  #prepare(wanted: bigint): void {
    this.#isStale = true;
    this.#wanted = wanted;
    this.#slots ??= planBuffers(this.#temporaries.map((local) => ({ ...local, bytes: this.#bytes[local.type] })))
      .places.map(({ pool }) => pool);
    this.#slotBytes = [];
    this.#temporaries.forEach((local, i) => {
      const slot = this.#slots![i];
      this.#slotBytes[slot] = Math.max(this.#slotBytes[slot] ?? 0, this.#bytesOf(local));
    });
    this.segment.bindings.forEach(({ kernel, types }, i) => {
      this.#launches[i] = this.workspace.bind(kernel, types.map((type) => this.#types[type]));
    });
    this.#isStale = false;
  }

  #bytesOf({ type, neededBy }: Local): number {
    return this.#isNeeded(neededBy) ? this.#bytes[type] : 0;
  }

  /** It comes before the launches, so that the frame frees what is allocated if one of them fails. */
  #export(registers: (Value | undefined)[], owners: Map<number, TensorValue>): void {
    const { machine, constants } = this.workspace;
    const made: TensorValue[] = [];
    try {
      for (const local of this.#escaping) {
        made.push(allocate(machine, this.#types[local.type], this.#bytesOf(local)));
        owners.set(local.storage, made.at(-1)!);
        this.#blocks[local.storage] = made.at(-1)!.block;
      }
      for (const [register, { storage, type }] of this.segment.exports) {
        const owner = owners.get(storage) ??
          constants[this.segment.constants.find((it) => it.storage === storage)!.index];
        registers[register] = new TensorValue(this.#types[type], owner.block, owner);
      }
    } finally {
      made.forEach((value) => value.release());
    }
  }
}
