// A segment is a straight run of bytecode that waits for nothing: most models are one or a few. The VM does not step
// through it. Its tensors' lifetimes are known, so it is turned once into a table of launches and a plan for memory, and
// a run only works out the few distinct shapes in it.

import type { ArrayType } from "../../targets/runtime/mod.ts";
import type { Instruction, InstructionOf, Register } from "./executable.ts";
import { outputSetOf } from "./run_model.ts";
import type { ShapeFormula } from "./shape_formula.ts";

/** They depend on sizes alone, so they can all run before the first launch. */
const EARLY = ["setSize", "check", "fill", "randomKey"];
const PLANNED = [...EARLY, "constant", "allocate", "launch", "reshape", "release"];

/** A tensor, by the positions of its memory and of its type. */
export interface PlannedTensor {
  readonly storage: number;
  readonly type: number;
}

/** Memory that the segment allocates. What outlives the segment gets its own, and the rest takes turns in slots. */
export interface Local extends PlannedTensor {
  readonly neededBy: bigint;
  readonly first: number;
  last: number;
  escapes: boolean;
}

export interface PlannedLaunch {
  /** Launches of one kernel on the same types share one. */
  readonly binding: number;
  readonly storages: readonly number[];
  readonly neededBy: bigint;
  readonly node: string | undefined;
}

export class Segment {
  readonly op = "segment";
  readonly early: Instruction[] = [];
  readonly imports: (PlannedTensor & { readonly register: Register })[] = [];
  readonly constants: (PlannedTensor & { readonly index: number })[] = [];
  readonly locals: Local[] = [];
  /** The types that formulas give. The others are those of imports and constants. */
  readonly formulas: (Pick<InstructionOf<"allocate">, "shape" | "dtype"> & { readonly type: number })[] = [];
  /** A reshaped tensor has the dtype of its source, and must have as many elements. */
  readonly reshapes: { readonly from: number; readonly shape: readonly ShapeFormula[]; readonly type: number }[] = [];
  readonly bindings: { readonly kernel: number; readonly types: readonly number[] }[] = [];
  readonly launches: PlannedLaunch[] = [];
  /** The registers that it sets and that outlive it. */
  readonly exports = new Map<Register, PlannedTensor>();
  /** The earlier registers that die in it. */
  readonly releases: Register[] = [];
  readonly length: number;
  readonly #imported = new Map<Register, PlannedTensor>();
  readonly #localAt = new Map<number, Local>();
  readonly #typePositions = new Map<string, number>();
  readonly #bindingPositions = new Map<string, number>();
  #storageCount = 0;

  constructor(code: readonly Instruction[], private readonly constantTypes: readonly ArrayType[]) {
    this.length = code.length;
    for (const instruction of code) this.#add(instruction);
    for (const { storage } of this.exports.values()) {
      if (this.#localAt.has(storage)) this.#localAt.get(storage)!.escapes = true;
    }
  }

  #add(instruction: Instruction): void {
    switch (instruction.op) {
      case "constant": {
        const tensor = this.#opaqueTensor(this.constantTypes[instruction.index]);
        this.constants.push({ ...tensor, index: instruction.index });
        this.exports.set(instruction.to, tensor);
        break;
      }
      case "allocate":
        return this.#allocate(instruction);
      case "reshape": {
        const { shape } = instruction;
        const { storage, type: from } = this.#tensorIn(instruction.from);
        const type = this.#typeFor([shape, from], (type) => this.reshapes.push({ from, shape, type }));
        this.exports.set(instruction.to, { storage, type });
        break;
      }
      case "launch":
        return this.#launch(instruction);
      case "release":
        for (const register of instruction.registers) if (!this.exports.delete(register)) this.releases.push(register);
        break;
      default:
        this.early.push(instruction);
    }
  }

  #allocate({ to, shape, dtype, neededBy }: InstructionOf<"allocate">): void {
    const type = this.#typeFor([shape, dtype], (type) => this.formulas.push({ shape, dtype, type }));
    const storage = this.#storageCount++;
    const step = this.launches.length;
    const local = { storage, type, neededBy: outputSetOf(neededBy), first: step, last: step, escapes: false };
    this.locals.push(local);
    this.#localAt.set(storage, local);
    this.exports.set(to, local);
  }

  #launch({ kernel, args, node, neededBy }: InstructionOf<"launch">): void {
    const tensors = args.map((register) => this.#tensorIn(register));
    const storages = tensors.map(({ storage }) => storage);
    for (const storage of storages) {
      if (this.#localAt.has(storage)) this.#localAt.get(storage)!.last = this.launches.length;
    }
    const types = tensors.map(({ type }) => type);
    const key = `${kernel} ${types}`;
    if (!this.#bindingPositions.has(key)) this.#bindingPositions.set(key, this.bindings.push({ kernel, types }) - 1);
    this.launches.push({ binding: this.#bindingPositions.get(key)!, storages, neededBy: outputSetOf(neededBy), node });
  }

  #tensorIn(register: Register): PlannedTensor {
    const known = this.exports.get(register) ?? this.#imported.get(register);
    if (known) return known;
    const tensor = this.#opaqueTensor();
    this.#imported.set(register, tensor);
    this.imports.push({ ...tensor, register });
    return tensor;
  }

  /** One that comes from outside. Constants of one type share its position, and so their launches share bindings. */
  #opaqueTensor(known?: ArrayType): PlannedTensor {
    const storage = this.#storageCount++;
    return { storage, type: this.#typeFor(known ? `${known.dtype} ${known.shape}` : storage, () => {}) };
  }

  #typeFor(description: unknown, define: (type: number) => void): number {
    const key = JSON.stringify(description);
    if (!this.#typePositions.has(key)) {
      define(this.#typePositions.size);
      this.#typePositions.set(key, this.#typePositions.size);
    }
    return this.#typePositions.get(key)!;
  }
}

/** The same code, with each segment in the place of its first instruction. No jump leads into the middle of one. */
export function withSegments(code: readonly Instruction[], constants: readonly ArrayType[]): (Instruction | Segment)[] {
  const targets = new Set(code.flatMap((instruction, i) => "skip" in instruction ? [i + 1 + instruction.skip] : []));
  const result: (Instruction | Segment)[] = [...code];
  for (let start = 0; start < code.length;) {
    let end = start + 1;
    if (PLANNED.includes(code[start].op)) {
      while (PLANNED.includes(code[end]?.op) && !targets.has(end)) end++;
      result[start] = new Segment(code.slice(start, end), constants);
    }
    start = end;
  }
  return result;
}
