// One function's entry in the code section.

import { ByteWriter } from "./byte_writer.ts";
import type { Func, Import, Instr, Label, Local, ValueType } from "./module.ts";
import { accessBytes, laneCount, OPCODES, SIMD_PREFIX } from "./opcodes.ts";

export const TYPE_CODES: Readonly<Record<ValueType, number>> = {
  i32: 0x7f,
  i64: 0x7e,
  f32: 0x7d,
  f64: 0x7c,
  v128: 0x7b,
};

const CODES = {
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  else: 0x05,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  call: 0x10,
  get: 0x20,
  set: 0x21,
  i32: 0x41,
  i64: 0x42,
  f32: 0x43,
  f64: 0x44,
  vector: 0x0c,
} as const;

const NO_RESULT = 0x40;

/** The indices of the memories that an instruction uses. There is only memory 0. */
const MEMORY_INDICES: Readonly<Record<string, readonly number[]>> = { "memory.copy": [0, 0], "memory.fill": [0] };

export function encodeCode(func: Func, callees: ReadonlyMap<Func | Import, number>): number[] {
  return new CodeEncoder(func, callees).encode();
}

class CodeEncoder {
  readonly #out = new ByteWriter();
  readonly #func: Func;
  readonly #callees: ReadonlyMap<Func | Import, number>;
  readonly #locals: ReadonlyMap<Local, number>;
  /** The enclosing branch targets, innermost last. An `if` counts as one but has no label. */
  readonly #labels: (Label | undefined)[] = [];

  constructor(func: Func, callees: ReadonlyMap<Func | Import, number>) {
    this.#func = func;
    this.#callees = callees;
    this.#locals = new Map([...func.params, ...func.locals].map((local, index) => [local, index]));
  }

  encode(): number[] {
    const runs: { type: ValueType; count: number }[] = [];
    for (const { type } of this.#func.locals) {
      const last = runs.at(-1);
      if (last?.type === type) last.count++;
      else runs.push({ type, count: 1 });
    }
    this.#out.vector(runs, ({ type, count }) => this.#out.unsigned(count).byte(TYPE_CODES[type]));
    this.#all(this.#func.body);
    return this.#out.byte(CODES.end).bytes;
  }

  #all(instrs: readonly Instr[]): ByteWriter {
    for (const instr of instrs) this.#instr(instr);
    return this.#out;
  }

  #scoped(label: Label | undefined, body: readonly Instr[]): ByteWriter {
    this.#labels.push(label);
    this.#all(body);
    this.#labels.pop();
    return this.#out;
  }

  #instr(instr: Instr): ByteWriter {
    const out = this.#out;
    switch (instr.kind) {
      case "op":
        if (accessBytes(instr.op)) this.#refuse(`${instr.op} needs to be a "memory" instruction`);
        this.#all(instr.args);
        return this.#opcode(instr.op).raw(MEMORY_INDICES[instr.op] ?? this.#lanes(instr.op, instr.lanes ?? []));
      case "memory": {
        const bytes = accessBytes(instr.op) ?? this.#refuse(`${instr.op} is not a load or store`);
        this.#all(instr.args);
        this.#opcode(instr.op).unsigned(Math.log2(bytes)).unsigned(instr.offset);
        return out.raw(this.#lanes(instr.op, instr.lane === undefined ? [] : [instr.lane]));
      }
      case "const":
        out.byte(CODES[instr.type]);
        return instr.type === "f32" || instr.type === "f64"
          ? out.float(Number(instr.value), instr.type === "f32" ? 4 : 8)
          : out.signed(BigInt.asIntN(instr.type === "i32" ? 32 : 64, BigInt(instr.value)));
      case "vector":
        if (instr.bytes.length !== 16) this.#refuse(`a vector has ${instr.bytes.length} bytes, not 16`);
        return out.byte(SIMD_PREFIX).byte(CODES.vector).raw(instr.bytes);
      case "get":
        return out.byte(CODES.get).unsigned(this.#indexOf(instr.local, this.#locals));
      case "set":
        return this.#instr(instr.value).byte(CODES.set).unsigned(this.#indexOf(instr.local, this.#locals));
      case "block":
      case "loop":
        out.byte(CODES[instr.kind]).byte(NO_RESULT);
        return this.#scoped(instr.label, instr.body).byte(CODES.end);
      case "if":
        this.#instr(instr.condition).byte(CODES.if).byte(NO_RESULT);
        this.#scoped(undefined, instr.whenTrue);
        if (instr.whenFalse.length > 0) out.byte(CODES.else);
        return this.#scoped(undefined, instr.whenFalse).byte(CODES.end);
      case "branch":
        if (instr.condition) this.#instr(instr.condition);
        return out.byte(instr.condition ? CODES.brIf : CODES.br).unsigned(this.#depthOf(instr.label));
      case "call":
        return this.#all(instr.args).byte(CODES.call).unsigned(this.#indexOf(instr.callee, this.#callees));
    }
  }

  #opcode(op: string): ByteWriter {
    const { prefix, code } = OPCODES.get(op) ?? this.#refuse(`there is no opcode ${op}`);
    return prefix === undefined ? this.#out.byte(code) : this.#out.byte(prefix).unsigned(code);
  }

  #lanes(op: string, lanes: readonly number[]): readonly number[] {
    const wanted = laneCount(op);
    return lanes.length === wanted ? lanes : this.#refuse(`${op} takes ${wanted} lane numbers, not ${lanes.length}`);
  }

  #indexOf<T extends { readonly name: string }>(item: T, indices: ReadonlyMap<T, number>): number {
    return indices.get(item) ?? this.#refuse(`"${item.name}" is not declared`);
  }

  #depthOf(label: Label): number {
    const index = this.#labels.lastIndexOf(label);
    if (index < 0) this.#refuse(`a branch to "${label.name}" is outside that block`);
    return this.#labels.length - 1 - index;
  }

  #refuse(reason: string): never {
    throw new Error(`Cannot encode Wasm function "${this.#func.name}": ${reason}`);
  }
}
